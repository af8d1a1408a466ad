"""Many objects through a fence: JPDA within each crossing of a fan, and then crossings linked into orbits."""

from .settings import TrackerSettings
from .tracker import FenceTracker

__all__ = ["FenceTracker", "TrackerSettings"]
