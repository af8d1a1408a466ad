"""The scenario, under the public import path."""

from ..config.scenario import Scenario, built_in_scenarios, write_scenario
from .scenario_files import load_scenario

__all__ = ["Scenario", "built_in_scenarios", "load_scenario", "write_scenario"]
