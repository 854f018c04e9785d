"""The paper's variants, as choices of ordering, enumeration and prescreen, and their counters."""

from typing import Literal, NamedTuple

# Orderings of the streams.
AS_GIVEN, PINV, PAC, PAC_STAR = range(4)
# Enumerations of a node's children.
BY_INDEX, SCHNORR_EUCHNER, CIRCULAR = range(3)


class Variant(NamedTuple):
    """One search of the paper."""

    ordering: int
    enumeration: int
    prescreen: bool


VARIANTS = {
    "sd": Variant(AS_GIVEN, BY_INDEX, False),
    "se-sd": Variant(AS_GIVEN, SCHNORR_EUCHNER, False),
    "pinv-sesd": Variant(PINV, SCHNORR_EUCHNER, False),
    "csd": Variant(AS_GIVEN, BY_INDEX, True),
    "c-csd": Variant(AS_GIVEN, CIRCULAR, True),
    "pinv-ccsd": Variant(PINV, CIRCULAR, True),
    "pac-ccsd": Variant(PAC, CIRCULAR, True),
    "pac-star-ccsd": Variant(PAC_STAR, CIRCULAR, True),
}
VariantName = Literal[
    "tuned", "sd", "se-sd", "pinv-sesd", "csd", "c-csd", "pinv-ccsd", "pac-ccsd", "pac-star-ccsd"
]

#: The columns of a kernel's table of counts. `SearchResult` says what each one means.
COUNTERS = (
    *("flops", "nodes", "circular_tests", "sphere_tests", "restarts"),
    *("setup_flops", "channel_flops", "qr_flops"),
)
FLOPS, NODES, CIRCULAR_TESTS, SPHERE_TESTS, RESTARTS, SETUP_FLOPS, CHANNEL_FLOPS, QR_FLOPS = range(
    8
)
