"""Constellations, detectors, and the slot that an estimator sees."""

from detectors.adapters.sionna_adapter import SionnaDetector
from detectors.base import Detector, TruncationWarning
from detectors.constellation import Constellation
from detectors.estimation.slot import Slot
from detectors.sphere.list_csd import ListCSD, SearchResult

__all__ = [
    "Constellation",
    "Detector",
    "ListCSD",
    "SearchResult",
    "SionnaDetector",
    "Slot",
    "TruncationWarning",
]
