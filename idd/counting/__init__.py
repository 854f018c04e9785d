"""From error counts to numbers with confidence intervals. A "point" is one SNR of one curve.

- `counts`, `intervals`: the counts of a batch, and the intervals of BER and BLER.
- `ledger`: the stopping rule, and which batch to run next.
- `crossing`: the SNR at a target BLER, and gaps. `chords` interpolates it, `resampling` and
  `slopes` give its sampling error, `bends` its interpolation error, and `pairing` the correlation
  of two receivers.
- `search`: the rules of `snr_db = "auto"`. `placing` and `waterfall` choose its new points, and
  `searching` is its ledger.
"""
