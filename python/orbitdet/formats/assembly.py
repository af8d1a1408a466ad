"""The parts of a simulation, built from a scenario, under the public import path."""

from ..pipeline.checks import check_runnable
from ..pipeline.radar import build_channel, build_plan, build_radar
from ..simulation.truth import true_orbits

__all__ = ["build_channel", "build_plan", "build_radar", "check_runnable", "true_orbits"]
