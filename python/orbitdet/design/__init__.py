"""Sizing a fence radar before it is built, after Amoroso (Politecnico di Torino, 2024)."""

from .accuracy import Accuracy, Sensor, expected_accuracy
from .fence import Design, design_fence
from .requirements import Requirements

__all__ = ["Accuracy", "Design", "Requirements", "Sensor", "design_fence", "expected_accuracy"]
