"""The bundled scenarios."""

from pathlib import Path


def bundled() -> dict[str, Path]:
    """Their files, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("bundled").glob("*.toml"))}
