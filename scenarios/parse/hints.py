"""What to tell a user who typed a word of the field that is not one of ours."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from idd_kernels.checks import suggestion


class _Advice(NamedTuple):
    typed: str  #: a regular expression for the word, in lower case and without separators
    beside: str  #: one of our words, which tells in which table the advice holds
    text: str


_ADVICE = (
    _Advice("esno?0?(db)?", "snr_db", "use snr_db, which is Es/N0 + 10 log10(tx)"),
    _Advice("(target|min)ber", "target_bler", "targets and limits are block error rates"),
    _Advice("k(factor)?db", "k_factor", "use k_factor, which is a plain ratio: 10^(dB / 10)"),
    _Advice("practical|real(istic)?|imperfect|estimated", "perfect", "use 'ls' or 'lmmse'"),
    _Advice("ideal|genie|known", "perfect", "use 'perfect'"),
)


def hint(word: object, known: Iterable[str]) -> str:
    """How to say `word` with the `known` words, and the list of those."""
    known = list(known)
    letters = re.sub(r"[^a-z0-9]", "", str(word).lower())
    for advice in _ADVICE:
        if advice.beside in known and re.fullmatch(advice.typed, letters):
            return advice.text
    return suggestion(word, known)
