"""The settings of the paper's figures and of its Table II."""

import math
from typing import Any, NamedTuple

from idd.complexity.study import ALL_VARIANTS, Complexity


class Setting(NamedTuple):
    """One square system of the paper."""

    constellation: str
    tx: int
    list_size: int
    quick_channels: int  #: the number of channels in a quick run
    snr_db: tuple[float, ...] = (24.0, 25.0, 26.0, 27.0, 28.0)
    variants: tuple[str, ...] = ALL_VARIANTS


_ORDERINGS = ("pinv-sesd", "pinv-ccsd", "pac-ccsd", "pac-star-ccsd")
_FIGURE_2 = [Setting("qam64", 10, 1, 1000, variants=_ORDERINGS)]
_SINGLE = [Setting("star64", 8, 1, 1000), Setting("star64", 10, 1, 300)]
_LISTS = [Setting("star64", 8, 20, 200), Setting("star64", 10, 30, 30)]
PRESETS = {
    "fig2": _FIGURE_2,
    "fig4": _SINGLE,
    "fig5": _SINGLE,
    "fig6": _LISTS,
    "fig7": _LISTS,
    "table2": [Setting("star64", 10, 1, 2000, (24.0,), _ORDERINGS)],
    "paper": _FIGURE_2 + _SINGLE + _LISTS,
}


def table_two(study: Complexity) -> list[dict[str, Any]]:
    """Table II from a study of 10x10 star64 at 24 dB with N = 1. Empty for any other study."""
    rows = {row["variant"]: row for row in study.rows if row["snr_db"] == 24}
    names = ("pinv-sesd", "pac-ccsd", "pac-star-ccsd")
    if tuple(study.system.values()) != ("star64", 10, 10, 1) or not set(names) <= set(rows):
        return []
    baseline = rows["pinv-sesd"]
    table = []
    for name in names:
        row = rows[name]
        qr_flops = row["qr_flops"]
        if name == "pac-ccsd":  # the paper charges it for the factorisations of all n! orders
            qr_flops *= math.factorial(10)
        # The channel uses after which the saving in each has paid for the extra factorisations.
        saving = baseline["flops"] - row["flops"]
        extra_qr_flops = qr_flops - baseline["qr_flops"]
        uses_to_gain = math.ceil(extra_qr_flops / saving) if saving > 0 else math.nan
        per_use = {key: row[key] for key in ("flops", "flops_low", "flops_high", "setup_flops")}
        table.append(
            {"variant": name, "qr_flops": qr_flops, **per_use, "uses_to_gain": uses_to_gain}
        )
    return table
