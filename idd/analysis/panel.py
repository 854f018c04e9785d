"""LLR accuracy on a fixed panel of links, since one link proves nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass, replace
from os import PathLike
from typing import Any, NamedTuple

from detectors.adapters.plugin import is_detector
from detectors.base import Detector
from detectors.constellation import Constellation
from idd.analysis.accuracy import Accuracy, Skipped, measure_subjects
from idd.analysis.information import DEFAULT_PRIOR_MI
from idd.analysis.subjects import find_subjects
from scenarios.build.kinds import DETECTORS
from scenarios.build.setup import Setup, curves_of
from scenarios.errors import InputError
from scenarios.loader import load_setups
from scenarios.parse.keys import Key
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.schema import Scenario
from scenarios.parse.vary import curve_name

#: For each receiver's name, its detectors as they were given: kinds, tables, classes or objects.
_Receivers = dict[str, list[Any]]


class PanelLink(NamedTuple):
    """A link of the panel, at an SNR where some useful code has its waterfall."""

    name: str
    tx: int
    rx: int
    constellation: str
    snr_db: float
    channel: str | dict[str, Any] = "rayleigh"  #: a kind or a table

    @property
    def title(self) -> str:
        """The link's name in the results, such as `low rate, 4x4 qam16`."""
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
_USUAL_BITS_PER_VECTOR = 16


def _chooses_detectors(dotted_key: str) -> bool:
    key = Key.parse(dotted_key)
    return key.overlaps("receiver.detector") or key.overlaps("receiver.preset")


def _receivers_of_scenario(setups: list[Setup]) -> _Receivers:
    """The detectors of a scenario's receivers.

    Of a study's varied keys, a name keeps only those that choose detectors. So curves that differ
    only in other keys are measured once.
    """
    study = setups[0].study
    receivers: _Receivers = {}
    for name, table in curves_of(setups).items():
        receiver = name
        values = {}
        if study:
            curve = study.curves[name]
            receiver = curve.receiver
            values = {key: value for key, value in curve.values.items() if _chooses_detectors(key)}
        receivers.setdefault(curve_name(receiver, values), table.detector)
    return receivers


def _is_scenario(subject: Any) -> bool:
    """Whether `subject` is a scenario, its file or its name, and not a detector in some form."""
    if not isinstance(subject, str):
        return isinstance(subject, PathLike | Scenario)
    is_built_in_kind = subject.lower() in DETECTORS
    is_plug_in = ":" in subject and ".toml" not in subject  # such as mine.py:Mine
    return not (is_built_in_kind or is_plug_in)


def _name_of_detector(subject: Any) -> str:
    """A short name for a detector's kind, table, class, function or object."""
    kind = subject.get("kind", "list-csd") if isinstance(subject, dict) else subject
    name = kind if isinstance(kind, str) else getattr(kind, "__name__", type(kind).__name__)
    without_file = name.rpartition(":")[2]
    return without_file.strip("<>")  # as around <lambda>


def _find_receivers(subject: Any, overrides: Mapping[str, Any]) -> _Receivers:
    """The receivers that the `subject` of `accuracy_panel` describes, after the `overrides`."""
    for key in overrides:
        if not key.lower().startswith("receiver"):
            raise InputError(f"{key}: the panel has its own links; only receivers can be changed")
    if _is_scenario(subject):
        return _receivers_of_scenario(load_setups(subject, overrides))
    if overrides:  # only a scenario can take them, so the detector is put into one
        scenario = _scenario_on(PANEL[0], "", [subject])
        return _receivers_of_scenario(load_setups(scenario, overrides))
    return {_name_of_detector(subject): [subject]}


def _for_constellation(given: Any, constellation: Constellation) -> Any:
    """A detector in a form that a scenario with this `constellation` takes.

    A built-in detector is copied, and a class or function is called. A kind or a table stays as it
    is, and a user's object keeps its own constellation.
    """
    if isinstance(given, Part) and given.kind == OBJECT:
        given = given.options["instance"]
    if isinstance(given, Detector) and is_dataclass(given):
        return replace(given, constellation=constellation)
    is_factory = isinstance(given, type) or (callable(given) and not is_detector(given))
    return given(constellation) if is_factory else given


def _scenario_on(link: PanelLink, name: str, detectors: list[Any]) -> Scenario:
    """An uncoded scenario on a link of the panel, with one receiver of these `detectors`."""
    constellation = Constellation.named(link.constellation)
    detectors = [_for_constellation(detector, constellation) for detector in detectors]
    return Scenario(
        name="panel",
        link={
            "tx": link.tx,
            "rx": link.rx,
            "constellation": link.constellation,
            "channel": link.channel,
        },
        code={"kind": "uncoded", "n": 1},
        receiver={"name": name, "detector": detectors},
        sweep={"snr_db": link.snr_db},
    )


def _build_on(link: PanelLink, receivers: _Receivers) -> tuple[list[Setup], list[Skipped]]:
    """The setups of the receivers that can serve a link, and the reasons why the others cannot."""
    setups = []
    skipped = []
    for name, detectors in receivers.items():
        try:
            setups += load_setups(_scenario_on(link, name, detectors))
        except InputError as error:
            reason = str(error).rpartition(".detector: ")[2]  # without the key that it blames
            skipped.append(Skipped(link.title, name, reason))
    return setups, skipped


def _vectors_on(link: PanelLink, constellation: Constellation, vectors: int) -> int:
    """The channel uses to draw on a link. A large link gets fewer, for the same number of bits."""
    bits_per_vector = link.tx * constellation.bits_per_symbol
    for_same_bits = vectors * _USUAL_BITS_PER_VECTOR // bits_per_vector
    return max(min(for_same_bits, vectors), 2)


def accuracy_panel(
    subject: Any = "list-csd",
    *,
    list_size: Sequence[int] | None = None,
    prior_mi: Sequence[float] = DEFAULT_PRIOR_MI,
    vectors: int = 2000,
    overrides: Mapping[str, Any] | None = None,
) -> Accuracy:
    """Run `measure_accuracy` on a panel of 13 links from 2x2 to 16x64, each at its own SNR.

    - `subject`: a scenario, whose detectors are taken; a detector's kind or table; a class or
      function that makes a detector from a `Constellation`; or a detector. A user's object runs
      only on the links that have its constellation.
    - `list_size`: list sizes at which to measure each built-in detector that has a list.
    - `prior_mi`: the mutual informations of the Gaussian priors, from 0 to 1 bit per bit.
    - `vectors`: the channel uses behind each row. A link of more than 16 bits per channel use gets
      fewer, for the same number of bits.
    - `overrides`: values by dotted key, which may change only receivers.

    The result's `rows` are those of `measure_accuracy`, and each also names its `link`. Where a
    detector cannot serve a link, or would search for too long, `skipped` has a tuple
    `(link, detector, reason)`.

    Example:
        >>> import idd
        >>> accuracy = idd.accuracy_panel("lmmse", prior_mi=[0.0], vectors=2)
        >>> len(accuracy.rows)
        13
        >>> accuracy.rows[0]["link"]
        'small, 2x2 qam16'
    """
    receivers = _find_receivers(subject, overrides or {})
    result = Accuracy({"panel": [link.title for link in PANEL], "vectors": vectors})
    for link in PANEL:
        setups, unable = _build_on(link, receivers)
        result.skipped += unable
        if not setups:
            continue
        count = _vectors_on(link, setups[0].constellation, vectors)
        subjects = find_subjects(setups, list_size)
        measured = measure_subjects(setups[0], subjects, prior_mi, count, skip_slow=True)
        result.rows += [{"link": link.title} | row for row in measured.rows]
        result.reliability += measured.reliability
        result.skipped += [too_slow._replace(link=link.title) for too_slow in measured.skipped]
    if not result.rows:
        raise InputError(f"no link of the panel can be run: {result.skipped[0].reason}")
    return result
