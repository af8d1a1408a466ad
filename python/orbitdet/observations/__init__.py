"""The observation type, and the models that predict measurements with their partial derivatives."""

from .model import MeasurementModel, Network
from .observations import Link, Observations, Quantity, merge

__all__ = ["Link", "MeasurementModel", "Network", "Observations", "Quantity", "merge"]
