"""Whole jobs, from a scenario to a folder of results: what the commands do."""

from .fitting import fit
from .identifying import IdentifyOutcome, identify
from .live import Status, listen, run
from .outcome import Outcome
from .predicting import PredictOutcome, predict

__all__ = ["IdentifyOutcome", "Outcome", "PredictOutcome", "Status", "fit", "identify", "listen", "predict", "run"]
