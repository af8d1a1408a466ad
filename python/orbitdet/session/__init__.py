"""Whole jobs, from a scenario to a folder of results: what the commands do."""

from ._output.outcome import Outcome
from .fitting import fit
from .identifying import IdentifyOutcome, identify
from .predicting import PredictOutcome, predict
from .running import Status, listen, run

__all__ = ["IdentifyOutcome", "Outcome", "PredictOutcome", "Status", "fit", "identify", "listen", "predict", "run"]
