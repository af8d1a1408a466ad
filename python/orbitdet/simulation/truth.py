"""The simulator's true orbits, which only reports may see."""

from ..astro import Orbit
from ..config.scenario import Scenario
from .population import population_orbits


def true_orbits(scenario: Scenario) -> list[tuple[str, Orbit]]:
    """The name and orbit of each simulated target, for the report alone."""
    if not scenario.source.is_simulated or scenario.source.start is None:
        return []
    targets = [
        (target.name or f"target {number}", target.orbit(scenario.earth, scenario.source.start))
        for number, target in enumerate(scenario.target, start=1)
    ]
    if scenario.source.kind != "measurements":
        return targets
    return targets + population_orbits(scenario.population, scenario.earth, scenario.source.start, scenario.fence)
