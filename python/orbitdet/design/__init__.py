"""Sizing a fence radar before it is built, after Amoroso (Politecnico di Torino, 2024)."""

from .fence.accuracy import Accuracy, Sensor, expected_accuracy
from .fence.design import Design, design_fence
from .fence.requirements import Requirements

__all__ = ["Accuracy", "Design", "Requirements", "Sensor", "design_fence", "expected_accuracy"]
