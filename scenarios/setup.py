"""Builds all parts of a scenario, and refuses those that do not fit together."""

import math
from dataclasses import dataclass, replace

from codes.base import Code, Decoder
from codes.interleavers import order_5g
from detectors.base import Detector
from detectors.constellation import Constellation
from scenarios import parts
from scenarios.channels import Channel
from scenarios.errors import blame
from scenarios.schema import Link, Part, Receiver, Scenario

MAX_FRAME_ENTRIES = 1 << 26  # of the channel matrices of one frame: 1 GiB


@dataclass(frozen=True)
class Setup:
    """The objects of the receivers that share one code. Nothing is compiled yet."""

    scenario: Scenario  #: the whole of it, with every default written out
    constellation: Constellation
    channel: Channel
    code: Code
    detectors: dict[str, list[Detector]]  #: by receiver, one for each pass
    decoders: dict[str, Decoder]  #: by receiver

    @property
    def words(self) -> int:
        """Codewords per frame."""
        link = self.scenario.link
        return link.tx if link.codewords == "per-stream" else 1

    @property
    def uses(self) -> int:
        """Channel uses per frame."""
        per_use = self.scenario.link.tx * self.constellation.bits_per_symbol
        return -(-self.words * self.code.n // per_use)

    @property
    def bits_per_use(self) -> float:
        """Message bits per channel use, not counting any padding."""
        per_use = self.scenario.link.tx * self.constellation.bits_per_symbol
        return per_use * self.code.k / self.code.n

    @property
    def estimation_noise(self) -> float:
        """What the error in the receiver's channel estimate adds to the noise variance."""
        link, points = self.scenario.link, self.constellation.points
        return link.estimation_error * link.tx * float((abs(points) ** 2).mean())

    @property
    def snr_minus_ebn0(self) -> float:
        """In dB, from no = tx / SNR = 1 / (Eb/N0 * rate * bits per symbol)."""
        return 10 * math.log10(self.bits_per_use)

    @property
    def snr_points(self) -> list[float]:
        """The sweep as SNRs in dB, ascending."""
        sweep = self.scenario.sweep
        points = sweep.snr_db or [point + self.snr_minus_ebn0 for point in sweep.ebn0_db or []]
        return sorted(round(point, 9) + 0.0 for point in points)


def _build_receiver(
    key: str, receiver: Receiver, scenario: Scenario, constellation: Constellation, code: Code
) -> tuple[list[Detector], Decoder, Receiver]:
    detectors: list[Detector] = []
    resolved: list[Part] = []
    with blame(f"{key}.detector"):
        for part in receiver.detector:
            detector, complete = parts.build_detector(part, constellation)
            detector.check_link(scenario.link.tx, scenario.link.rx)
            kept = detector.bytes_kept(scenario.link.tx) * code.n // constellation.bits_per_symbol
            if kept // (scenario.link.tx if scenario.link.codewords == "joint" else 1) > 1 << 32:
                raise ValueError(
                    "the lists of one frame would pass the limit of 4 GiB; lower list_size"
                )
            # Passes that name the same detector share it, and so share its lists.
            detectors.append(
                detectors[resolved.index(complete)] if complete in resolved else detector
            )
            resolved.append(complete)
    detectors += detectors[-1:] * (receiver.passes - len(detectors))
    with blame(f"{key}.decoder"):
        decoder, complete = parts.build_decoder(receiver.decoder, code)
    return (
        detectors,
        decoder,
        receiver.model_copy(update={"detector": resolved, "decoder": complete}),
    )


def _build_code(key: str, part: Part, link: Link, bits: int) -> tuple[Code, Part]:
    with blame(key):
        code, complete = parts.build_code(part)
        entries = code.n * link.rx * (link.tx if link.codewords == "per-stream" else 1) // bits
        if entries > MAX_FRAME_ENTRIES:
            raise ValueError(
                f"the channel matrices of one frame would hold {entries} entries, past the limit "
                f"of 2^26; use a shorter word or fewer antennas"
            )
    if link.interleaver == "5g":
        with blame("link.interleaver"):
            order_5g(code.n, bits)
    return code, complete


def set_up(scenario: Scenario) -> list[Setup]:
    """Build the parts: a setup for each code. Raises an InputError that names the key at fault."""
    link = scenario.link
    with blame("link.constellation"):
        constellation = parts.build_constellation(link.constellation)
        bits = constellation.bits_per_symbol
    with blame("link.channel"):
        channel, channel_part = parts.build_channel(link.channel, link.rx, link.tx)
    shared, shared_part = _build_code("code", scenario.code, link, bits)
    setups = [(shared_part, Setup(scenario, constellation, channel, shared, {}, {}))]
    receivers = []
    for index, receiver in enumerate(scenario.receiver):
        key, part = f"receiver[{index}]", shared_part
        if receiver.code is not None:
            code, part = _build_code(f"{key}.code", receiver.code, link, bits)
            setups.append((part, Setup(scenario, constellation, channel, code, {}, {})))
            receiver = receiver.model_copy(update={"code": part})
        setup = next(setup for known, setup in setups if known == part)
        built = _build_receiver(key, receiver, scenario, constellation, setup.code)
        setup.detectors[receiver.name], setup.decoders[receiver.name], resolved = built
        receivers.append(resolved)
    link = link.model_copy(update={"channel": channel_part})
    if constellation.name == str(link.constellation).lower():
        link = link.model_copy(update={"constellation": constellation.name})
    complete = scenario.model_copy(
        update={"link": link, "code": shared_part, "receiver": receivers}
    )
    return [replace(setup, scenario=complete) for _, setup in setups if setup.detectors]
