"""The paper's variants, as choices of ordering, enumeration and prescreen, and their counters."""

from typing import Literal, NamedTuple

# Orderings of the streams.
AS_GIVEN = 0
PINV = 1  # by the norms of the pseudo-inverse's rows
PAC = 2  # Predict-And-Change: by pruning potential (eq. 10)
PAC_STAR = 3  # the root by pruning potential, and the rest as PINV (eq. 11)

# Enumerations of a node's children.
BY_INDEX = 0
SCHNORR_EUCHNER = 1  # by partial Euclidean distance
CIRCULAR = 2  # by C-metric (eq. 7)


class Variant(NamedTuple):
    """One search of the paper."""

    ordering: int
    enumeration: int
    prescreen: bool  # whether the circular test (eq. 6) runs before the sphere test


VARIANTS = {
    "sd": Variant(AS_GIVEN, BY_INDEX, prescreen=False),
    "se-sd": Variant(AS_GIVEN, SCHNORR_EUCHNER, prescreen=False),
    "pinv-sesd": Variant(PINV, SCHNORR_EUCHNER, prescreen=False),
    "csd": Variant(AS_GIVEN, BY_INDEX, prescreen=True),
    "c-csd": Variant(AS_GIVEN, CIRCULAR, prescreen=True),
    "pinv-ccsd": Variant(PINV, CIRCULAR, prescreen=True),
    "pac-ccsd": Variant(PAC, CIRCULAR, prescreen=True),
    "pac-star-ccsd": Variant(PAC_STAR, CIRCULAR, prescreen=True),
}
VariantName = Literal[
    "tuned", "sd", "se-sd", "pinv-sesd", "csd", "c-csd", "pinv-ccsd", "pac-ccsd", "pac-star-ccsd"
]

#: The columns of a kernel's table of counts. `SearchResult` says what each one means.
COUNTERS = (
    "flops",
    "nodes",
    "circular_tests",
    "sphere_tests",
    "restarts",
    "setup_flops",
    "channel_flops",
    "qr_flops",
)
FLOPS = COUNTERS.index("flops")
NODES = COUNTERS.index("nodes")
CIRCULAR_TESTS = COUNTERS.index("circular_tests")
SPHERE_TESTS = COUNTERS.index("sphere_tests")
RESTARTS = COUNTERS.index("restarts")
SETUP_FLOPS = COUNTERS.index("setup_flops")
CHANNEL_FLOPS = COUNTERS.index("channel_flops")
QR_FLOPS = COUNTERS.index("qr_flops")

MULTIPLY_ADD_FLOPS = 6  #: in the paper's model a complex product is 4, and a complex sum 2
