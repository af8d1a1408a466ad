"""From a stream of detections, of any targets or of none, to one orbit for each target."""

from .solution import Solution
from .tracker import Tracker

__all__ = ["Solution", "Tracker"]
