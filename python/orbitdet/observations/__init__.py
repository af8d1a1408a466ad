"""The observation type, and the models that predict measurements with their partial derivatives."""

from .model import MeasurementModel
from .network import Network
from .observations import FIXES, Link, Observations, Quantity, merge

__all__ = ["FIXES", "Link", "MeasurementModel", "Network", "Observations", "Quantity", "merge"]
