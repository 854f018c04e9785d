"""A testbed for iterative detection and decoding on coded MIMO links.

Everything public is an attribute of this module, and loads on first use. Start with `idd.run`.
"""

from importlib.util import find_spec
from pathlib import Path

import lazy_loader

__version__ = "0.3.0"


def _refuse_shadowing() -> None:
    """Name a user's file that Python would import in place of one of our packages."""
    for package in ("codes", "detectors", "scenarios"):
        spec = find_spec(package)
        ours = Path(__file__).resolve().parents[1] / package / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours:
            raise ImportError(f"{spec.origin} shadows idd's own package {package!r}, so rename it.")


_refuse_shadowing()

# The names are listed in __init__.pyi.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
