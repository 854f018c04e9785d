"""A code of your own: every bit is sent several times."""

import numpy as np

import idd


class Repetition:
    def __init__(self, k: int, copies: int = 3) -> None:
        self.k, self.n = k, k * copies

    def encode(self, message: np.ndarray) -> np.ndarray:
        """The bits [words, n] for message [words, k]."""
        return np.tile(message, self.n // self.k)

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Extrinsic LLRs [words, n], and decisions [words, k]."""
        total = llr.reshape(len(llr), -1, self.k).sum(axis=1)
        return np.tile(total, self.n // self.k) - llr, total > 0


if __name__ == "__main__":
    idd.check_code(Repetition(20))
    print("Repetition keeps the contract")
