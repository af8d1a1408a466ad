"""From a stream of detections, of any targets or of none, to one orbit for each target."""

from .catalogue.identify import Identification, identify_object
from .few.tracker import Tracker
from .prediction import Prediction, predict_orbit, steps_between
from .solution import Solution

__all__ = ["Identification", "Prediction", "Solution", "Tracker", "identify_object", "predict_orbit", "steps_between"]
