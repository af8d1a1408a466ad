"""Whole jobs, from a scenario to a folder of results: what the commands do."""

from ._output.outcome import Outcome
from .fitting import fit
from .identifying import IdentifyOutcome, identify
from .keeping import listen_forever
from .operating import station
from .predicting import PredictOutcome, predict
from .running import Status, listen, run

__all__ = [
    "IdentifyOutcome",
    "Outcome",
    "PredictOutcome",
    "Status",
    "fit",
    "identify",
    "listen",
    "listen_forever",
    "predict",
    "run",
    "station",
]
