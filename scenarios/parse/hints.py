"""What to tell a user who typed a term of the field that is not one of our keys or kinds."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from idd_kernels.checks import suggestion


class _Advice(NamedTuple):
    """A translation from a common term to ours."""

    typed: str  #: a regular expression for the term, in lower case and without separators
    beside: str  #: the advice applies only where this key or kind of ours is among the choices
    text: str


_ADVICE = (
    _Advice("esno?0?(db)?", "snr_db", "use snr_db, which is Es/N0 + 10 log10(tx)"),
    _Advice("(target|min)ber", "target_bler", "targets and limits are block error rates"),
    _Advice("k(factor)?db", "k_factor", "use k_factor, which is a plain ratio: 10^(dB / 10)"),
    _Advice("practical|real(istic)?|imperfect|estimated", "perfect", "use 'ls' or 'lmmse'"),
    _Advice("ideal|genie|known", "perfect", "use 'perfect'"),
)


def hint(typed: object, known: Iterable[str]) -> str:
    """Advice for a user who `typed` something that is not among the `known` keys or kinds.

    It is a translation if we have one, and otherwise a suggestion from the known ones.
    """
    known = list(known)
    term = re.sub(r"[^a-z0-9]", "", str(typed).lower())
    for advice in _ADVICE:
        if advice.beside in known and re.fullmatch(advice.typed, term):
            return advice.text
    return suggestion(typed, known)
