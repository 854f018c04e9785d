"""The scenarios that are bundled with the package."""

from pathlib import Path


def bundled() -> dict[str, Path]:
    """The file of each bundled scenario, by the scenario's name and in alphabetical order."""
    folder = Path(__file__).with_name("bundled")
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
