"""IT++'s sphere decoder as a peer. It needs g++ and Debian's libitpp-dev."""

import itertools
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np

_FIRST_RADII = (0.7, 0.9, 1.1, 1.4, 2.0, 4.0)  # in units of the noise's RMS norm
_RADIUS_STEPS = (1.2, 1.5, 2.0)


def build(folder: Path) -> Path | None:
    """The compiled driver, or None if it cannot be built."""
    driver = folder / "itpp_driver"
    source = Path(__file__).with_name("itpp_driver.cpp")
    command = ["g++", "-O3", "-march=native", "-DNDEBUG", str(source), "-o", str(driver), "-litpp"]
    built = shutil.which("g++") and subprocess.run(command, capture_output=True).returncode == 0
    return driver if built else None


def best_rate(
    driver: Path, points: int, y: np.ndarray, h: np.ndarray, no: float
) -> tuple[float, np.ndarray]:
    """Vectors per second at the best first radius and step, and the distances that it found."""
    batch, _, tx = h.shape
    real = np.block([[h.real, -h.imag], [h.imag, h.real]]) / math.sqrt(2)  # its PAM has unit energy
    file = driver.with_name("problems")
    np.c_[real.transpose(0, 2, 1).reshape(batch, -1), y.real, y.imag].tofile(file)
    seconds = []
    for share, step in itertools.product(_FIRST_RADII, _RADIUS_STEPS):
        arguments = (driver, file, 2 * tx, math.isqrt(points), share * math.sqrt(tx * no), step)
        seconds.append(float(subprocess.check_output(list(map(str, arguments)))))
    return batch / min(seconds), np.fromfile(f"{file}.out")
