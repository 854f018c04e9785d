"""A testbed for iterative detection and decoding on coded MIMO links.

Everything public is an attribute of this module, and loads on first use.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

__version__ = "0.3.0"

_EXPORTS = {
    "codes.base": ("Code", "Decoded", "Decoder"),
    "detectors.base": ("Detector", "TruncationWarning"),
    "detectors.constellation": ("Constellation",),
    "detectors.sphere.list_csd": ("ListCSD", "SearchResult"),
    "detectors.adapters.sionna_adapter": ("SionnaDetector",),
    "idd.contracts": ("ContractError", "check_code", "check_detector"),
    "idd.sweep.overlay": ("plot",),
    "idd.store.folder": ("load_results",),
    "idd_kernels.threads": ("limit_threads",),
    "idd.analysis.accuracy": ("measure_accuracy",),
    "idd.analysis.dataset": ("Examples", "dataset"),
    "idd.analysis.panel": ("accuracy_panel",),
    "idd.analysis.baseline": ("assert_accuracy",),
    "idd.chain.capacity": ("capacity_limit",),
    "idd.chain.outage": ("outage_limit",),
    "detectors.estimation.slot": ("Slot",),
    "idd.analysis.exit_chart": ("exit_chart",),
    "idd.complexity.bounds": (
        "beta_c",
        "count_at_radius",
        "first_radius",
        "flops_at_radius",
        "flops_lower_bound",
    ),
    "idd.complexity.study": ("measure_complexity",),
    "idd.factories": ("code", "decoder", "detector"),
    "idd.store.merge": ("merge",),
    "idd.sweep.replay": ("replay",),
    "idd.report.results": ("Results",),
    "idd.sweep.runner": ("run",),
    "scenarios.errors": ("InputError",),
    "scenarios.loader": ("load_scenario",),
    "scenarios.parse.schema": ("Scenario",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def _refuse_shadowing() -> None:
    for package in ("codes", "detectors", "scenarios"):
        spec = find_spec(package)
        ours = Path(__file__).resolve().parents[1] / package / "__init__.py"
        if spec and spec.origin and Path(spec.origin).resolve() != ours:
            raise ImportError(f"{spec.origin} shadows idd's own package {package!r}, so rename it.")


_refuse_shadowing()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'idd' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
