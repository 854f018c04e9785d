"""What was understood of a scenario, for the user to check before any work."""

from pathlib import Path

from detectors.base import Detector
from detectors.estimation.slot import Slot
from scenarios.build.kinds import CHANNEL, CODE, DETECTOR, ESTIMATOR, Role, decoder_role
from scenarios.build.options import default_options
from scenarios.build.setup import Setup, Study
from scenarios.display import shortened
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.receiver import Receiver
from scenarios.parse.sweep import Sweep
from scenarios.parse.vary import shown

_Line = tuple[str, str]  # a subject, and its description


def _describe_value(key: str, value: object, is_plugin: bool) -> str:
    """An option's value. A plug-in's options have no known types, so its strings get quotes."""
    if isinstance(value, str) and key == "path":
        return shortened(Path(value).name)
    if isinstance(value, str) and is_plugin:
        return shortened(f'"{value}"')
    return shortened(str(value))


def _describe_part(
    role: Role, part: Part, always: tuple[str, ...] = (), never: tuple[str, ...] = ()
) -> str:
    """A part's kind and the keys that are not at their defaults, but for `always` and `never`."""
    if part.kind == OBJECT:
        return type(part.options["instance"]).__name__
    defaults = {} if part.is_own else default_options(role.find(part.kind))
    settings = []
    for key, value in part.options.items():
        if key in never:
            continue
        if key in always or (key, value) not in defaults.items():
            settings.append(f"{key} = {_describe_value(key, value, part.is_own)}")
    kind = Path(part.kind).name  # a plug-in's file goes without its folder
    return f"{kind} ({', '.join(settings)})" if settings else kind


def _describe_code(setup: Setup, part: Part) -> str:
    code = setup.code
    text = _describe_part(CODE, part, never=("k", "n", "rate"))
    if segments := getattr(code, "segments", None):  # of a transport block
        text += f", {segments.blocks} x {segments.length} bits on base graph {segments.base_graph}"
    return (
        f"{text}, k = {code.k}, n = {code.n}, rate {code.k / code.n:.3f}, "
        f"{setup.bits_per_use:.4g} bits per channel use"
    )


def _describe_detector(part: Part, detector: Detector) -> str:
    text = _describe_part(DETECTOR, part, always=("list_size",))
    return f"{text} fed {detector.feedback}s" if part.is_own else text


def _describe_receiver(setup: Setup, receiver: Receiver) -> str:
    parts = setup.receivers[receiver.name]
    stages = []
    for index in range(parts.passes):
        detector_index = parts.schedule[index]
        if index and detector_index == parts.schedule[index - 1]:
            continue
        stage = _describe_detector(receiver.detector[index], parts.detectors[detector_index])
        stages.append(f"from pass {index + 1} {stage}" if index else stage)

    passes = "1 pass" if parts.passes == 1 else f"{parts.passes} passes"
    clauses = [f"{passes} of {', '.join(stages)}"]
    clauses += [f"restart in pass {number}" for number in parts.restart]
    role = decoder_role(type(setup.code))
    decoder = _describe_part(role, receiver.decoder, always=("rule", "iterations"))
    clauses.append(f"decoder {decoder}")
    if setup.channel.slot:
        clauses.append(f"estimator {_describe_part(ESTIMATOR, receiver.estimator)}")
    return "; ".join(clauses)


def _describe_slot(slot: Slot) -> str:
    return (
        f"{slot.shape[0]} symbols x {slot.shape[1]} subcarriers in use at "
        f"{slot.spacing_hz / 1e3:g} kHz, pilots on {slot.pilot_symbols.tolist()}, "
        f"{slot.data_elements} data elements"
    )


def _describe_channel(setup: Setup) -> str:
    link = setup.scenario.link
    channel = setup.channel
    text = f"{_describe_part(CHANNEL, link.channel)}, mean power {channel.mean_power:.3g}"
    without_gains = getattr(channel, "inner", channel)
    if without_gains.description:
        text += f"; {without_gains.description}"
    if link.gains_db:
        text += f", with gains of {link.gains_db} dB"
    if channel.slot and channel.is_flat:
        span = "slot" if link.coherence == "frame" else f"{link.coherence} elements"
        text += f", drawn for each {span}"
    return text


def _describe_points(sweep: Sweep) -> str:
    if sweep.is_auto:
        targets = ", ".join(f"{target:g}" for target in sweep.target_bler)
        return (
            f"found to {sweep.tolerance_db:g} dB at BLER {targets}, "
            f"with up to {sweep.max_frames} frames a point"
        )
    points = sweep.snr_db or sweep.ebn0_db or []
    span = f"{max(points):g} dB"
    if len(points) > 1:
        span = f"{len(points)} points from {min(points):g} to {span}"
    return f"{span}, until {sweep.min_block_errors} block errors or {sweep.max_frames} frames"


def _link_lines(setup: Setup) -> list[_Line]:
    link = setup.scenario.link
    constellation = setup.constellation
    energy = float((abs(constellation.points) ** 2).mean())
    points = f"{constellation.name}, {constellation.size} points, mean energy {energy:.3g}"
    lines = [("antennas", f"{link.tx} transmit, {link.rx} receive"), ("constellation", points)]
    if setup.channel.slot:
        lines.append(("slot", _describe_slot(setup.channel.slot)))
    lines.append(("channel", _describe_channel(setup)))
    return lines


def _first_curves(study: Study) -> set[str]:
    """The name of each receiver's first curve."""
    first_curve: dict[str, str] = {}
    for name, curve in study.curves.items():
        first_curve.setdefault(curve.receiver, name)
    return set(first_curve.values())


def _receiver_lines(setup: Setup, study: Study | None) -> list[_Line]:
    """A setup's code and its receivers. In a study, only each receiver's first curve."""
    scenario = setup.scenario
    receivers = [receiver for receiver in scenario.receiver if receiver.name in setup.receivers]
    if study:
        first_curves = _first_curves(study)
        receivers = [receiver for receiver in receivers if receiver.name in first_curves]
    if not receivers:
        return []
    lines = [("code", _describe_code(setup, receivers[0].code or scenario.code))]
    for receiver in receivers:
        prefix = f"{receiver.name}: " if receiver.name else ""
        lines.append(("receiver", prefix + _describe_receiver(setup, receiver)))
    return lines


def _study_lines(study: Study) -> list[_Line]:
    sweep = study.scenario.sweep
    lines = []
    for key, values in sweep.vary.items():
        text = f"{key} = {shown(values)}"
        if any(key in group for group in sweep.in_step):
            text += ", in step"
        lines.append(("vary", text))
    lines.append(("curves", f"{len(study.curves)}, all checked; the lines above are the first"))
    return lines


def overview(setups: list[Setup]) -> str:
    """A line each for the antennas, constellation, channel, codes, receivers and SNR points.

    For a study, they are those of its first combination.
    """
    scenario = setups[0].scenario
    study = setups[0].study
    lines = _link_lines(setups[0])
    for setup in setups:
        if setup.scenario is scenario:
            lines += _receiver_lines(setup, study)
    if study:
        lines += _study_lines(study)
    axis = "SNR" if scenario.sweep.snr_db else "Eb/N0"
    lines.append((axis, _describe_points(scenario.sweep)))
    return "\n".join([scenario.name, *(f"  {subject:14}{text}" for subject, text in lines)])
