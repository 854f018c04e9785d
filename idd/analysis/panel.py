"""LLR accuracy on a fixed panel of links, since one link proves nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

from detectors.adapters.plugin import is_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from idd.analysis.accuracy import Accuracy, measure_subjects
from idd.analysis.subjects import Subject, find_subjects
from scenarios.build.kinds import DETECTORS
from scenarios.build.setup import Setup, curves_of
from scenarios.errors import InputError
from scenarios.loader import load_setups
from scenarios.parse.keys import Key
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.schema import Scenario
from scenarios.parse.vary import curve_name


class PanelLink(NamedTuple):
    """A link at an SNR where some useful code has its waterfall."""

    name: str
    tx: int
    rx: int
    constellation: str
    snr_db: float
    channel: Any = "rayleigh"

    @property
    def title(self) -> str:
        """Such as `low rate, 4x4 qam16`."""
        return f"{self.name}, {self.tx}x{self.rx} {self.constellation}"


_CORRELATED = {"kind": "kronecker", "rx_correlation": 0.7, "tx_correlation": 0.7}
PANEL = (
    PanelLink("small", 2, 2, "qam16", 10.0),
    PanelLink("low rate", 4, 4, "qam16", 2.0),
    PanelLink("half rate", 4, 4, "qam16", 10.0),
    PanelLink("high rate", 4, 4, "qam16", 16.0),
    PanelLink("high rate", 3, 3, "qam64", 22.0),
    PanelLink("orthogonal", 4, 4, "qam16", 12.0, "awgn"),
    PanelLink("correlated", 4, 4, "qam16", 15.0, _CORRELATED),
    PanelLink("rx < tx", 4, 3, "qam16", 15.0),
    PanelLink("rx >> tx", 4, 32, "qam16", -2.0),
    PanelLink("many streams", 8, 8, "qpsk", 3.0),
    PanelLink("large", 8, 8, "star64", 16.5),
    PanelLink("large", 16, 16, "qam16", 10.25),
    PanelLink("large", 16, 64, "qam64", 10.25),
)
_BITS_PER_VECTOR = 16  # larger links get fewer vectors, for the same number of bits


def _of_scenario(setups: list[Setup]) -> dict[str, list[Any]]:
    """The detectors by label. In a study that has only the varied keys which choose detectors."""
    study = setups[0].study
    found: dict[str, list[Any]] = {}
    for name, table in curves_of(setups).items():
        receiver, values = study.curves[name] if study else (name, {})
        cells = {key: cell for key, cell in values.items() if _chooses_detectors(Key.parse(key))}
        found.setdefault(curve_name(receiver, cells), table.detector)
    return found


def _chooses_detectors(key: Key) -> bool:
    return key.overlaps("receiver.detector") or key.overlaps("receiver.preset")


def _receivers(subject: Any, overrides: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The detectors of each receiver, as they are given."""
    for key in overrides:
        if not key.lower().startswith("receiver"):
            raise InputError(f"{key}: the panel has its own links; only receivers can be changed")
    is_kind = isinstance(subject, str) and (
        subject.lower() in DETECTORS or (".toml" not in subject and ":" in subject)
    )
    if isinstance(subject, str | PathLike | Scenario) and not is_kind:
        return _of_scenario(load_setups(subject, overrides))
    kind = subject.get("kind", "list-csd") if isinstance(subject, dict) else subject
    name = kind if isinstance(kind, str) else getattr(kind, "__name__", type(kind).__name__)
    if overrides:
        return _receivers(_scenario(PANEL[0], "", [subject]), overrides)
    return {name.rpartition(":")[2].strip("<>"): [subject]}


def _for_points(given: Any, points: Constellation) -> Any:
    """A detector as a scenario takes it. A user's object stays with its own constellation."""
    if isinstance(given, Part) and given.kind == OBJECT:
        given = given.options["instance"]
    if isinstance(given, Detector) and is_dataclass(given):
        return replace(given, constellation=points)
    is_maker = isinstance(given, type) or (callable(given) and not is_detector(given))
    return given(points) if is_maker else given


def _scenario(link: PanelLink, name: str, detectors: list[Any]) -> Scenario:
    points = Constellation.named(link.constellation)
    return Scenario(
        name="panel",
        link={key: getattr(link, key) for key in ("tx", "rx", "constellation", "channel")},
        code={"kind": "uncoded", "n": 1},
        receiver={"name": name, "detector": [_for_points(one, points) for one in detectors]},
        sweep={"snr_db": link.snr_db},
    )


def accuracy_panel(
    subject: Any = "list-csd",
    *,
    list_size: Sequence[int] | None = None,
    prior_mi: Sequence[float] = (0.0, 0.5, 0.9),
    vectors: int = 2000,
    overrides: Mapping[str, Any] | None = None,
) -> Accuracy:
    """`measure_accuracy` on every link of the panel. Each row also names its `link`.

    `subject` is a scenario, whose detectors are taken; a detector's kind or table; a class or
    function that makes a detector from a `Constellation`; or a detector. The links that a detector
    cannot serve, or would search for too long, are listed in `skipped` with the reason.
    """
    receivers = _receivers(subject, overrides or {})
    result = Accuracy({"panel": [link.title for link in PANEL], "vectors": vectors})
    for link in PANEL:
        setups = []
        for name, detectors in receivers.items():
            try:
                setups += load_setups(_scenario(link, name, detectors))
            except InputError as error:
                result.skipped.append((link.title, name, str(error).rpartition(".detector: ")[2]))
        if setups:
            bits = link.tx * setups[0].constellation.bits_per_symbol
            count = max(min(vectors * _BITS_PER_VECTOR // bits, vectors), 2)
            subjects: list[Subject] = find_subjects(setups, list_size)
            measured = measure_subjects(setups[0], subjects, prior_mi, count, skip_hopeless=True)
            result.rows += [{"link": link.title} | row for row in measured.rows]
            result.reliability += measured.reliability
            result.skipped += [(link.title, *rest) for _, *rest in measured.skipped]
    if not result.rows:
        raise InputError(f"no link of the panel can be run: {result.skipped[0][2]}")
    return result
