"""From a stream of detections, of any targets or of none, to one orbit for each target."""

from .identification import Identification, identify_object
from .prediction import Prediction, predict_orbit, steps_between
from .solution import Solution
from .tracker import Tracker

__all__ = ["Identification", "Prediction", "Solution", "Tracker", "identify_object", "predict_orbit", "steps_between"]
