"""A detector of your own: zero forcing, then a max-log demapper for each stream."""

import numpy as np

import idd


class ZeroForcing:
    def __init__(self, constellation: idd.Constellation, clip: float = 20.0) -> None:
        self.constellation, self.clip = constellation, clip

    def detect(self, y: np.ndarray, h: np.ndarray, no: np.ndarray, prior: np.ndarray) -> np.ndarray:
        """Extrinsic LLRs [batch, tx, bits] from y [batch, rx], h [batch, rx, tx] and no [batch]."""
        inverse = np.linalg.pinv(h)
        variance = no[:, None] * (np.abs(inverse) ** 2).sum(axis=2)
        distance = np.abs(inverse @ y[..., None] - self.constellation.points) ** 2
        labels = self.constellation.labels  # [points, bits]
        metric = (prior @ labels.T - distance / variance[..., None])[..., None]
        one = np.where(labels == 1, metric, -np.inf).max(axis=2)
        zero = np.where(labels == 0, metric, -np.inf).max(axis=2)
        return np.clip(one - zero - prior, -self.clip, self.clip)


if __name__ == "__main__":
    idd.check_detector(ZeroForcing)
    print("ZeroForcing keeps the contract")
