"""The kinds that a scenario can name. The keys of a kind are the parameters of its class."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from codes.ldpc.graph import LdpcCode
from codes.plugin import OwnCode
from codes.transport.block import TransportBlock
from codes.trellis.conv import Conv
from codes.trellis.turbo import Turbo
from codes.uncoded import Uncoded
from scenarios.parse.hints import hint


class Role(NamedTuple):
    """A place in a scenario, and the kinds that can fill it."""

    name: str
    leading: int  #: the number of first parameters that the rest of the scenario supplies
    kinds: Mapping[str, str]  #: classes go by name, so that a part costs nothing until it is used

    def find(self, kind: str) -> Any:
        """The class of a kind."""
        if kind not in self.kinds:
            raise ValueError(f"unknown {self.name} kind {kind!r}: {hint(kind, self.kinds)}")
        module, _, name = self.kinds[kind].partition(":")
        return getattr(import_module(module), name)

    def keys_of(self, kind: str) -> list[str]:
        """The keys that a kind takes."""
        return list(inspect.signature(self.find(kind)).parameters)[self.leading :]


DETECTORS = {
    "list-csd": "detectors.sphere.list_csd:ListCSD",
    "exhaustive": "detectors.sphere.exhaustive:Exhaustive",
    "single-tree": "detectors.sphere.single_tree:SingleTree",
    "ep": "detectors.linear.ep:Ep",
    "mmse-pic": "detectors.linear.mmse:MmsePic",
    "lmmse": "detectors.linear.mmse:Lmmse",
    "sionna-ml": "detectors.adapters.sionna_baselines:SionnaMl",
    "sionna-kbest": "detectors.adapters.sionna_baselines:SionnaKBest",
    "sionna-ep": "detectors.adapters.sionna_baselines:SionnaEp",
    "sionna-mmse-pic": "detectors.adapters.sionna_baselines:SionnaMmsePic",
    "sionna-lmmse": "detectors.adapters.sionna_baselines:SionnaLmmse",
}
CODES = {
    "ldpc5g": "codes.ldpc.ldpc5g:Ldpc5g",
    "nr": "codes.transport.block:TransportBlock",
    "ldpc": "scenarios.build.own_files:LdpcFile",
    "turbo": "codes.trellis.turbo:Turbo",
    "conv": "codes.trellis.conv:Conv",
    "uncoded": "codes.uncoded:Uncoded",
}
CHANNELS = {
    "rayleigh": "scenarios.channels.flat:Rayleigh",
    "awgn": "scenarios.channels.flat:Awgn",
    "kronecker": "scenarios.channels.flat:Kronecker",
    "rician": "scenarios.channels.flat:Rician",
    "file": "scenarios.channels.file:ChannelFile",
    "tdl": "scenarios.channels.tdl:Tdl",
    "cdl": "scenarios.channels.cdl:Cdl",
}
ESTIMATORS = {
    "perfect": "detectors.estimation.base:Perfect",
    "ls": "detectors.estimation.ls:LeastSquares",
    "lmmse": "detectors.estimation.lmmse:LmmseEstimator",
    "iterative": "detectors.estimation.iterative:Iterative",
}
#: For each family of codes, its decoders. The first is the default.
DECODERS: dict[type, dict[str, str]] = {
    LdpcCode: {
        "sionna": "codes.ldpc.sionna_decoder:SionnaDecoder",
        "layered": "codes.ldpc.layered:LayeredDecoder",
    },
    TransportBlock: {
        "sionna": "codes.transport.decoder:TransportSionna",
        "layered": "codes.transport.decoder:TransportLayered",
    },
    Turbo: {"bcjr": "codes.trellis.turbo:TurboDecoder"},
    Conv: {"bcjr": "codes.trellis.conv:ConvDecoder"},
    Uncoded: {"slicer": "codes.uncoded:Slicer"},
    OwnCode: {"own": "codes.plugin:OwnDecoder"},
}
DETECTOR = Role("detector", leading=1, kinds=DETECTORS)  # the constellation
CODE = Role("code", leading=0, kinds=CODES)
CHANNEL = Role("channel", leading=3, kinds=CHANNELS)  # rx, tx and the slot
ESTIMATOR = Role("estimator", leading=1, kinds=ESTIMATORS)  # the channel's statistics
#: By the key under which a part stands. Decoders have a role for each family of codes.
ROLES = {
    "detector": [DETECTOR],
    "code": [CODE],
    "channel": [CHANNEL],
    "decoder": [Role("decoder", leading=1, kinds=kinds) for kinds in DECODERS.values()],
    "estimator": [ESTIMATOR],
}


def decoder_role(code: type) -> Role:
    """The decoders of a class of codes. A class of no family of ours brings its own."""
    families = (kinds for family, kinds in DECODERS.items() if issubclass(code, family))
    return Role("decoder", leading=1, kinds=next(families, DECODERS[OwnCode]))
