"""What was understood of a scenario, for the user to check before any work."""

from pathlib import Path

from detectors.base import Detector
from detectors.estimation.slot import Slot
from scenarios.build.kinds import CHANNEL, CODE, DETECTOR, ESTIMATOR, Role, decoder_role
from scenarios.build.options import default_options
from scenarios.build.setup import Setup
from scenarios.parse.part import OBJECT, Part
from scenarios.parse.receiver import Receiver
from scenarios.parse.sweep import Sweep
from scenarios.parse.vary import shown as as_cell


def _value(key: str, value: object, is_own: bool) -> str:
    """The options of a user's class have no known types, so their strings stand in quotes."""
    text = str(value)
    if isinstance(value, str) and key == "path":
        text = Path(value).name
    elif isinstance(value, str) and is_own:
        text = f'"{value}"'
    return text if len(text) <= 40 else f"{text[:37]}..."


def _part(role: Role, part: Part, shown: tuple[str, ...] = (), hidden: tuple[str, ...] = ()) -> str:
    """Its kind, and the keys that are not at their defaults or are always `shown`."""
    if part.kind == OBJECT:
        return type(part.options["instance"]).__name__
    usual = {} if part.is_own else default_options(role.find(part.kind))
    keys = [
        f"{key} = {_value(key, value, part.is_own)}"
        for key, value in part.options.items()
        if key not in hidden and (key in shown or (key, value) not in usual.items())
    ]
    return Path(part.kind).name + (f" ({', '.join(keys)})" if keys else "")


def _code(setup: Setup, part: Part) -> str:
    code = setup.code
    cut = getattr(code, "segments", None)
    blocks = f", {cut.blocks} x {cut.length} bits on base graph {cut.base_graph}" if cut else ""
    return (
        f"{_part(CODE, part, hidden=('k', 'n', 'rate'))}{blocks}, k = {code.k}, n = {code.n}, "
        f"rate {code.k / code.n:.3f}, {setup.bits_per_use:.4g} bits per channel use"
    )


def _detector(part: Part, built: Detector) -> str:
    text = _part(DETECTOR, part, ("list_size",))
    return f"{text} fed {built.feedback}s" if part.is_own else text


def _receiver(setup: Setup, receiver: Receiver) -> str:
    parts = setup.receivers[receiver.name]
    starts = [0, *(i for i in range(1, parts.passes) if parts.schedule[i] != parts.schedule[i - 1])]
    detectors = ", ".join(
        f"from pass {start + 1} " * bool(start)
        + _detector(receiver.detector[start], parts.detectors[parts.schedule[start]])
        for start in starts
    )
    decoder = _part(decoder_role(type(setup.code)), receiver.decoder, ("rule", "iterations"))
    restarts = "".join(f"; restart in pass {number}" for number in parts.restart)
    passes = f"{parts.passes} pass{'es' * (parts.passes > 1)}"
    estimator = f"; estimator {_part(ESTIMATOR, receiver.estimator)}" * bool(setup.channel.slot)
    return f"{passes} of {detectors}{restarts}; decoder {decoder}{estimator}"


def _slot(slot: Slot) -> str:
    return (
        f"{slot.shape[0]} symbols x {slot.shape[1]} subcarriers in use at "
        f"{slot.spacing_hz / 1e3:g} kHz, pilots on {slot.pilot_symbols.tolist()}, "
        f"{slot.data_elements} data elements"
    )


def _channel(setup: Setup) -> str:
    link, channel = setup.scenario.link, setup.channel
    text = f"{_part(CHANNEL, link.channel)}, mean power {channel.mean_power:.3g}"
    if description := getattr(channel, "inner", channel).description:
        text += f"; {description}"
    if link.gains_db:
        text += f", with gains of {link.gains_db} dB"
    if channel.slot and channel.is_flat:
        text += ", drawn for each " + (
            "slot" if link.coherence == "frame" else f"{link.coherence} elements"
        )
    return text


def _points(sweep: Sweep) -> str:
    if sweep.is_auto:
        targets = ", ".join(f"{target:g}" for target in sweep.target_bler)
        most = f"with up to {sweep.max_frames} frames a point"
        return f"found to {sweep.tolerance_db:g} dB at BLER {targets}, {most}"
    values = sweep.snr_db or sweep.ebn0_db or []
    span = f"{len(values)} points from {min(values):g} to " * (len(values) > 1) + f"{max(values):g}"
    return f"{span} dB, until {sweep.min_block_errors} block errors or {sweep.max_frames} frames"


def overview(setups: list[Setup]) -> str:
    """Antennas, constellation, channel, codes, receivers and points, a line each.

    Of a study, those of its first combination.
    """
    study = setups[0].study
    firsts = {one.receiver: name for name, one in reversed(study.curves.items())} if study else {}
    first, scenario = setups[0], setups[0].scenario
    link, points, sweep = scenario.link, first.constellation, scenario.sweep
    energy = float((abs(points.points) ** 2).mean())
    lines = [
        ("antennas", f"{link.tx} transmit, {link.rx} receive"),
        ("constellation", f"{points.name}, {points.size} points, mean energy {energy:.3g}"),
        *([("slot", _slot(first.channel.slot))] if first.channel.slot else []),
        ("channel", _channel(first)),
    ]
    for setup in (one for one in setups if one.scenario is scenario):
        mine = [one for one in scenario.receiver if one.name in setup.receivers]
        if not (mine := [one for one in mine if not study or one.name in firsts.values()]):
            continue
        lines.append(("code", _code(setup, mine[0].code or scenario.code)))
        for one in mine:
            lines.append(("receiver", f"{one.name}: " * bool(one.name) + _receiver(setup, one)))
    if study:
        for key, values in study.scenario.sweep.vary.items():
            in_step = any(key in group for group in study.scenario.sweep.in_step)
            lines.append(("vary", f"{key} = {as_cell(values)}" + ", in step" * in_step))
        lines.append(("curves", f"{len(study.curves)}, all checked; the lines above are the first"))
    lines.append(("SNR" if sweep.snr_db else "Eb/N0", _points(sweep)))
    return "\n".join([scenario.name, *(f"  {name:14}{text}" for name, text in lines)])
