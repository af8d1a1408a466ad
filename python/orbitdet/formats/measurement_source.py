"""Simulated measurements, under the public import path."""

from ..simulation.measurements import MeasurementSource

__all__ = ["MeasurementSource"]
