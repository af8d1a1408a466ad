"""Carrying an orbit through time under a choice of forces, from two bodies to the full set."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._numeric import Floats, Integers, blocks
from ..errors import NoResultError
from . import environment
from ._kernels import integrator
from ._kernels.forces import PARAMETERS, ForceModel
from ._kernels.geopotential import field_table
from .earth import Earth
from .force_errors import forces_for
from .orbit import ForceErrors, Orbit, track_curvature
from .process_noise import ProcessNoise, knots_between
from .settings import Forces, Spacecraft
from .time import DAY_NS, SECOND_NS, format_utc, seconds_between, to_ns

_MAX_SPAN_DAYS = 731


class PropagationError(NoResultError):
    """The orbit cannot be carried to the time asked for."""


@dataclass(frozen=True, eq=False)
class Perturbations:
    """Departures from the modelled forces, at evenly spaced knots. They are linear between, and fade in a step outside.

    The columns are radial, along-track and cross-track acceleration in m/s², and a change of the drag coefficient.
    """

    start_tai_ns: int
    step_s: float
    values: Floats  # (knots, 4)


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """An integrated orbit that can be read at any instant of its span. `Dynamics.propagate` makes one.

    `epoch_tai_ns` is the epoch of the orbit from which it was integrated.
    """

    epoch_tai_ns: int
    _times_s: Floats
    _nodes: Floats

    @property
    def steps(self) -> int:
        """How many steps the integrator took."""
        return len(self._times_s)

    def states(self, tai_ns: ArrayLike) -> Floats:
        """GCRF states (n, 6) in m and m/s at `tai_ns`. Raises ValueError for an instant outside the span."""
        return self._read(tai_ns)[:, :, 0].copy()

    def states_and_partials(self, tai_ns: ArrayLike) -> tuple[Floats, Floats]:
        """States (n, 6) at `tai_ns`, and their partial derivatives (n, 6, 8).

        The derivatives are with respect to the state at the epoch, the drag coefficient and the reflectivity. Raises
        ValueError for an instant outside the span, or if the orbit was propagated without partials.
        """
        if self._nodes.shape[2] == 3:
            raise ValueError("propagate with partials=True to read partials")
        columns = self._read(tai_ns)
        return columns[:, :, 0].copy(), columns[:, :, 1:]

    def _read(self, tai_ns: ArrayLike) -> Floats:
        wanted_s = np.atleast_1d(seconds_between(self.epoch_tai_ns, tai_ns))
        if np.any((wanted_s < self._times_s[0]) | (wanted_s > self._times_s[-1])):
            raise ValueError("an instant lies outside the span that was propagated")
        values = integrator.interpolate(self._times_s, self._nodes, wanted_s)
        return values.reshape(len(wanted_s), 6, self._nodes.shape[2] // 3)


@dataclass(frozen=True)
class Dynamics:
    """The force model under which orbits are propagated. The default is the real Earth with every force.

    `earth`, `forces` and `spacecraft` are the scenario's tables of those names. `perturbations` are further forces
    along one arc, which a fit has estimated or a simulation has drawn.
    """

    earth: Earth = field(default_factory=Earth)
    forces: Forces = field(default_factory=Forces)
    spacecraft: Spacecraft = field(default_factory=Spacecraft)
    perturbations: Perturbations | None = None

    def propagate(self, orbit: Orbit, tai_ns: ArrayLike, partials: bool = False) -> Ephemeris:
        """Integrate `orbit` over a span that holds its epoch and all of `tai_ns`, with a second to spare.

        With `partials`, the variational equations are integrated too. Raises NoResultError if the orbit meets the
        ground, or if the span is longer than two years.
        """
        epoch_ns, instants = orbit.epoch_tai_ns, np.append(tai_ns, orbit.epoch_tai_ns).astype(np.int64)
        ends_ns = int(instants.min()) - SECOND_NS, int(instants.max()) + SECOND_NS
        # A mistyped year or an unset clock would otherwise cost hours.
        if ends_ns[1] - ends_ns[0] > _MAX_SPAN_DAYS * DAY_NS:
            first_day, last_day = (format_utc(int(end_ns))[:10] for end_ns in (instants.min(), instants.max()))
            raise PropagationError(f"{first_day} to {last_day} is more than the limit of {_MAX_SPAN_DAYS} days")
        model, origin_ns = self.force_model(*ends_ns)
        columns = np.column_stack([orbit.state, np.eye(6, PARAMETERS)] if partials else [orbit.state])
        first = np.vstack([columns, np.zeros_like(columns[:3])]).astype(float).reshape(3, -1)
        floor_m = self.earth.radius_m * (1 - self.earth.flattening)
        legs = []
        for end_ns in ends_ns:
            start_s, duration_s = seconds_between(origin_ns, epoch_ns), seconds_between(epoch_ns, end_ns)
            times_s, nodes = integrator.integrate(model, first, start_s, duration_s, floor_m)
            if times_s[-1] != duration_s or not np.isfinite(nodes[-1]).all():
                raise PropagationError(f"the orbit meets the ground at {format_utc(epoch_ns + to_ns(times_s[-1]), 0)}")
            legs.append((times_s, nodes))
        times_s, nodes = (np.concatenate([back[:0:-1], ahead]) for back, ahead in zip(*legs, strict=True))
        return Ephemeris(epoch_ns, times_s, nodes)

    def orbit_at(self, orbit: Orbit, tai_ns: int) -> Orbit:
        """Propagate `orbit`, and its covariance if it has one, to the instant `tai_ns`. Raises as `propagate` does."""
        if orbit.covariance is None:
            return Orbit(tai_ns, self.propagate(orbit, tai_ns).states(tai_ns)[0])
        ephemeris = self.propagate(orbit, tai_ns, partials=True)
        states, partials = ephemeris.states_and_partials(tai_ns)
        transition = np.vstack([partials[0], np.eye(PARAMETERS)[6:]])
        joint = transition @ orbit.joint_covariance @ transition.T
        joint[:6, :6] += self.force_error_growth(ephemeris, orbit.epoch_tai_ns, [tai_ns], orbit.force_errors)[0]
        if orbit.force_errors is not None:
            joint[:6, :6] += track_curvature(states[0], joint[:6, :6])
        joint = (joint + joint.T) / 2
        forces = None if orbit.force_covariance is None else joint[:, 6:]
        return Orbit(tai_ns, states[0], joint[:6, :6], forces, orbit.force_errors)

    def for_real_orbit(self, state: Floats) -> "Dynamics":
        """A copy with solid tides, and a gravity degree that suits the perigee of the GCRF `state` (6,).

        Either is left as it is if `forces` states it.
        """
        return replace(self, forces=forces_for(self.forces, self.earth, state))

    def process_noise(
        self, ephemeris: Ephemeris, start_tai_ns: int, stop_tai_ns: int, knots_tai_ns: Integers | None = None
    ) -> ProcessNoise:
        """The process noise that errors of these forces cause between `start_tai_ns` and `stop_tai_ns`.

        It is evaluated along `ephemeris`, which must have partials, at the instants `knots_tai_ns`. By default those
        are spaced to suit the orbit.
        """
        if knots_tai_ns is None:
            knots_tai_ns = knots_between(
                start_tai_ns, stop_tai_ns, ephemeris.states(start_tai_ns)[0], self.earth.mu_m3_s2
            )
        path = ephemeris.states_and_partials(knots_tai_ns)
        return ProcessNoise(self.earth, self.forces, self.spacecraft, knots_tai_ns, *path)

    def force_error_growth(
        self, ephemeris: Ephemeris, start_tai_ns: int, tai_ns: ArrayLike, errors: ForceErrors | None
    ) -> Floats:
        """The covariance (n, 6, 6) that force `errors` add between `start_tai_ns` and each of `tai_ns`.

        `ephemeris` is the orbit's path, with partials. The result is zero if `errors` is None.
        """
        instants_ns = np.asarray(tai_ns, np.int64)
        growth = np.zeros((len(instants_ns), 6, 6))
        for sign in (1, -1) if errors is not None else ():
            if len(rows := np.flatnonzero(sign * (instants_ns - start_tai_ns) > 0)):
                noise = self.process_noise(ephemeris, start_tai_ns, sign * int((sign * instants_ns[rows]).max()))
                gathered = noise.gathered(errors or ForceErrors())
                for batch in (rows[block] for block in blocks(len(rows))):
                    steps = noise.step_of(instants_ns[batch])
                    moves = ephemeris.states_and_partials(instants_ns[batch])[1][:, :, :6] @ noise.to_epoch[steps]
                    growth[batch] = moves @ gathered[steps] @ moves.swapaxes(1, 2)
        return growth

    def force_model(self, start_tai_ns: int, stop_tai_ns: int) -> tuple[ForceModel, int]:
        """The tables that the compiled integrator needs between `start_tai_ns` and `stop_tai_ns`.

        The second result is the instant from which the tables count their seconds.
        """
        forces, craft = self.forces, self.spacecraft
        margin_ns = 2 * DAY_NS // environment.SKY_KNOTS_PER_DAY
        days = range((start_tai_ns - margin_ns) // DAY_NS, (stop_tai_ns + margin_ns) // DAY_NS + 1)
        gravity: Floats = np.empty((0, 0))
        degree, j2, field_radius_m = 0, 0.0, self.earth.radius_m
        sky, log_density = np.empty((0, 15)), np.empty((0, 0, 0, 0))
        if forces.gravity_degree >= 2:
            degree = forces.gravity_degree
            order = degree if forces.gravity_order is None else min(forces.gravity_order, degree)
            coefficients, field_radius_m = environment.gravity_field(degree, order)
            gravity, j2 = field_table(degree, order), -float(coefficients[0, 2, 0])
        if degree or forces.sun_moon or forces.solid_tides or forces.drag or forces.radiation_pressure:
            sky = np.concatenate([environment.sky_of_day(self.earth, day) for day in days])
        if forces.drag and forces.atmosphere == "exponential":
            column = environment.exponential_log_density(environment.DENSITY_HEIGHTS_M)
            log_density = np.tile(column[:, None, None], (len(days) + 2, 1, 2, 1))
        elif forces.drag:
            log_density = np.array(
                [environment.log_density_of_day(day) for day in range(days.start - 1, days.stop + 1)]
            )
        table, table_start_s, table_step_s = np.empty((0, 4)), 0.0, 1.0
        if (extra := self.perturbations) is not None:
            table, table_step_s = np.pad(extra.values, ((1, 1), (0, 0))), float(extra.step_s)
            table_start_s = seconds_between(days.start * DAY_NS, extra.start_tai_ns) - table_step_s
        model = ForceModel(
            mu_m3_s2=self.earth.mu_m3_s2,
            spin_rad_s=self.earth.rotation_rad_s,
            spin_at_start_rad=self.earth.rotation_rad_s * (days.start * 86_400.0) % (2 * np.pi),
            field=gravity,
            degree=degree,
            j2=j2,
            field_radius_m=field_radius_m,
            sky=sky,
            sun_moon=forces.sun_moon,
            log_density=log_density,
            drag_coefficient=craft.drag_coefficient,
            radiation_pressure=forces.radiation_pressure,
            reflectivity=craft.reflectivity,
            area_to_mass_m2_kg=craft.area_m2 / craft.mass_kg,
            solid_tides=forces.solid_tides,
            perturbations=np.ascontiguousarray(table),
            perturbations_start_s=table_start_s,
            perturbations_step_s=table_step_s,
        )
        return model, days.start * DAY_NS
