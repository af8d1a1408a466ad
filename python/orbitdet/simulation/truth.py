"""The simulator's true orbits, which only reports may see."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..astro import Dynamics, Orbit
from ..astro.propagation import Perturbations
from ..astro.time import SECOND_NS, to_ns
from ..config.scenario import Scenario
from ..config.truth import TruthSettings
from ..radar.channel.trajectory import Trajectory
from .ephemerides import read_ephemeris
from .population import population_orbits
from .random_processes import gauss_markov, generator

_KNOTS_PER_TIME_CONSTANT = 10
_SHORTEST_STEP_S = 60.0


def true_ephemeris(
    orbit: Orbit, dynamics: Dynamics, truth: TruthSettings, tai_ns: ArrayLike, seed: int, number: int = 0
) -> Trajectory:
    """How `orbit` really moves, over a span that holds its epoch and `tai_ns`.

    The forces are those of `dynamics`, with the changes, the wandering density and the accelerations of `truth`.
    `seed` and the satellite's `number` pick the errors, which do not depend on the span.
    Raises `PropagationError` if the orbit meets the ground.
    """
    forces = dynamics.forces.replace(**truth.forces.model_dump(exclude_unset=True))
    craft = dynamics.spacecraft.replace(**truth.spacecraft.model_dump(exclude_unset=True))
    parts = (truth.density_sigma, truth.density_time_s), (truth.acceleration_sigma_m_s2, truth.acceleration_time_s)
    perturbations = None
    if times_s := [time_s for sigma, time_s in parts if sigma]:
        step_s = max(min(times_s) / _KNOTS_PER_TIME_CONSTANT, _SHORTEST_STEP_S)
        step_ns, instants_ns = to_ns(step_s), np.append(tai_ns, orbit.epoch_tai_ns).astype(np.int64)
        first, last = (instants_ns.min() - SECOND_NS) // step_ns, (instants_ns.max() + SECOND_NS) // step_ns + 1
        knots_ns = step_ns * np.arange(first, last + 1)
        pushes = gauss_markov(knots_ns, truth.acceleration_time_s, 3, generator(seed, "acceleration", number))
        air = gauss_markov(knots_ns, truth.density_time_s, 1, generator(seed, "density", number))
        # A log-normal factor keeps the density positive. This one has a mean of 1 and the stated sigma.
        variance = np.log1p(truth.density_sigma**2)
        drag = craft.drag_coefficient * np.expm1(np.sqrt(variance) * air - variance / 2)
        values = np.hstack([truth.acceleration_sigma_m_s2 * pushes, drag])
        perturbations = Perturbations(int(knots_ns[0]), step_ns / SECOND_NS, values)
    return Dynamics(dynamics.earth, forces, craft, perturbations).propagate(orbit, tai_ns)


@dataclass(frozen=True, eq=False)
class TrueOrbit(Orbit):
    """An orbit that does not move as the estimator's forces say. `follow` and `restated` carry it through time."""

    truth: TruthSettings = field(default_factory=TruthSettings)
    dynamics: Dynamics = field(default_factory=Dynamics)
    seed: int = 0
    number: int = 0
    table: Trajectory | None = None  # from `target.ephemeris`; it takes the place of all forces


def follow(orbit: Orbit, dynamics: Dynamics, tai_ns: ArrayLike) -> Trajectory:
    """The path of a simulated `orbit` over `tai_ns`: its own if it is a `TrueOrbit`, or else under `dynamics`.

    Raises `PropagationError` if it meets the ground.
    """
    if not isinstance(orbit, TrueOrbit):
        return dynamics.propagate(orbit, tai_ns)
    if orbit.table is not None:
        return orbit.table
    return true_ephemeris(orbit, orbit.dynamics, orbit.truth, tai_ns, orbit.seed, orbit.number)


def restated(orbit: Orbit, dynamics: Dynamics, tai_ns: int) -> Orbit:
    """The same simulated `orbit` with `tai_ns` as its epoch. `dynamics` and the errors raised are as for `follow`."""
    state = follow(orbit, dynamics, tai_ns).states(tai_ns)[0]
    return replace(orbit, epoch_tai_ns=tai_ns, state=state) if isinstance(orbit, TrueOrbit) else Orbit(tai_ns, state)


def true_orbits(scenario: Scenario, seed: int | None = None) -> list[tuple[str, Orbit]]:
    """The name and orbit of each target that `scenario` simulates, for the report alone.

    `seed` takes the place of `source.seed`. Raises `InputError` for a catalogue or an ephemeris that cannot be used.
    """
    start_ns = scenario.source.start
    if not scenario.source.is_simulated or start_ns is None:
        return []
    named: list[tuple[str, Orbit]] = []
    for number, target in enumerate(scenario.target, start=1):
        if target.ephemeris is None:
            orbit = target.orbit(scenario.earth, start_ns)
        else:
            table = read_ephemeris(target, scenario.source)
            orbit = TrueOrbit(start_ns, table.states(start_ns)[0], table=table)
        named.append((target.name or f"target {number}", orbit))
    if scenario.source.kind == "measurements":
        named += population_orbits(scenario.population, scenario.earth, start_ns, scenario.fence)
    if scenario.is_ideal_simulation:
        return named
    seed = scenario.truth_seed(seed)
    return [(name, _real(orbit, scenario, seed, number)) for number, (name, orbit) in enumerate(named)]


def _real(orbit: Orbit, scenario: Scenario, seed: int, number: int) -> Orbit:
    if isinstance(orbit, TrueOrbit):
        return orbit
    # With real errors the estimator raises its gravity degree, so the truth's degree must be raised as well.
    dynamics = scenario.dynamics.for_real_orbit(orbit.state)
    return TrueOrbit(orbit.epoch_tai_ns, orbit.state, truth=scenario.truth, dynamics=dynamics, seed=seed, number=number)
