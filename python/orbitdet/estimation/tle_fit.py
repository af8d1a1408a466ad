"""The two-line element set whose SGP4 motion lies closest to an orbit."""

import re
from dataclasses import dataclass, replace

import numpy as np
import scipy
from sgp4.api import WGS72, Satrec

from .._numeric import Booleans, Floats, Integers
from ..astro import Dynamics, Elements, Orbit, Tle, format_utc
from ..astro.orientation import gcrf_from_teme
from ..astro.propagation import PropagationError
from ..astro.tabulated import TabulatedOrbit
from ..astro.time import DAY_NS, julian_date, seconds_between, tai_from_unix, to_ns, unix_from_tai
from ..errors import InputError, NoResultError

UNCATALOGUED = 99_999
_LARGEST_NUMBER = 339_999  # of Alpha-5
_EPOCH_STEP_NS = DAY_NS // 10**8  # a TLE's last digit
_DAYS_FROM_1950_TO_1970 = 7306
_LONGEST_REACH_NS = 7 * DAY_NS
_SAMPLES_PER_TURN = 24
_DRAG_MATTERS_M = 300.0  # below this, B* would only soak up the gravity terms that SGP4 lacks
_STEPS = np.array([1e-8, 1e-6, 1e-6, 1e-7, 1e-7, 1e-6, 1e-7])  # of each parameter, for differences
_LOST_KM = 1e5  # the miss charged where SGP4 fails


@dataclass(frozen=True, eq=False)
class TleFit:
    """A `tle` that was fitted to an orbit between `start_tai_ns` and `stop_tai_ns`.

    `rms_m` and `worst_m` are the RMS and the greatest distance between their positions over that span.
    """

    tle: Tle
    rms_m: float
    worst_m: float
    start_tai_ns: int
    stop_tai_ns: int

    def __str__(self) -> str:
        span = f"{format_utc(self.start_tai_ns, 0)} to {format_utc(self.stop_tai_ns, 0)}"
        return f"{self.rms_m:.0f} m RMS and at worst {self.worst_m:.0f} m from the orbit, {span}"


def fit_tle(
    orbit: Orbit,
    dynamics: Dynamics,
    norad_id: int = UNCATALOGUED,
    object_id: str = "",
    name: str = "",
    since_tai_ns: int | None = None,
    table: TabulatedOrbit | None = None,
) -> TleFit:
    """Fit a TLE at the epoch of `orbit`, as `dynamics` move it, over a day to each side, or a revolution if longer.

    The span reaches back to `since_tai_ns`, by a week at most, and shrinks for an orbit that meets the ground.
    If `table` holds about a revolution or more of that span, its states are fitted instead. `norad_id`, `name` and
    `object_id`, such as 1998-067A, label the set. `NoResultError` says why no TLE can describe the orbit.
    """
    elements = Elements.from_state(orbit.state)
    if not elements.eccentricity < 1:
        raise NoResultError("the orbit escapes the Earth")
    if not 1957 <= int(format_utc(orbit.epoch_tai_ns)[:4]) <= 2056:
        raise NoResultError("a TLE's epoch must lie in the years 1957 to 2056")
    orbit, period_ns = replace(orbit, covariance=None), to_ns(min(elements.period_s(), _LONGEST_REACH_NS / 1e9))
    given = None if table is None else _from_table(table, orbit.epoch_tai_ns, period_ns)
    tai_ns, states = given or _sampled(orbit, dynamics, period_ns, since_tai_ns)
    epoch_unix_ns = unix_from_tai(orbit.epoch_tai_ns) // _EPOCH_STEP_NS * _EPOCH_STEP_NS
    problem = _TleProblem(epoch_unix_ns, tai_ns, states, orbit)
    near = np.abs(tai_ns - orbit.epoch_tai_ns) <= period_ns / 2
    count = 7 if _drag_matters(orbit, dynamics, tai_ns[[0, -1]], None if given is None else states[[0, -1]]) else 6
    # One revolution first: over many, the osculating period would put the satellite far along its track.
    solutions = [problem.solve(problem.solve(start, 6, near)[1], count, slice(None)) for start in problem.starts()]
    satrec = problem.satrec(
        min(solutions, key=lambda solution: solution[0])[1], norad_id if norad_id <= _LARGEST_NUMBER else UNCATALOGUED
    )
    designator = re.fullmatch(r"\d\d(\d\d)-(\d{3}[A-Z]{1,3})", object_id.upper(), re.ASCII)
    satrec.intldesg, satrec.classification = "".join(designator.groups()) if designator else "", "U"
    try:
        # The error stated is that of the digits written.
        tle = Tle.from_lines(*Tle(satrec).lines, name)
        misses_m = np.linalg.norm(tle.states(tai_ns)[:, :3] - states[:, :3], axis=1)
    except InputError as error:
        raise NoResultError(f"SGP4 cannot follow the orbit: {error}") from None
    if norad_id > _LARGEST_NUMBER:
        tle = replace(tle, long_number=norad_id)
    return TleFit(tle, float(np.sqrt(np.mean(misses_m**2))), float(misses_m.max()), int(tai_ns[0]), int(tai_ns[-1]))


def _from_table(table: TabulatedOrbit, epoch_ns: int, period_ns: int) -> tuple[Integers, Floats] | None:
    start_ns, stop_ns = np.clip(epoch_ns + max(DAY_NS, period_ns) * np.array([-1, 1]), *table.span_tai_ns)
    count = max(_SAMPLES_PER_TURN * (stop_ns - start_ns) // period_ns, 400)
    tai_ns = start_ns + np.linspace(0, stop_ns - start_ns, count).astype(np.int64)
    states = table.known_states(tai_ns)
    return (tai_ns, states) if stop_ns - start_ns >= 0.9 * period_ns and not np.isnan(states).any() else None


def _sampled(orbit: Orbit, dynamics: Dynamics, period_ns: int, since_tai_ns: int | None) -> tuple[Integers, Floats]:
    ahead_ns = max(DAY_NS, period_ns)
    back_ns = min(max(ahead_ns, 0 if since_tai_ns is None else orbit.epoch_tai_ns - since_tai_ns), _LONGEST_REACH_NS)
    while True:
        count = max(_SAMPLES_PER_TURN * (back_ns + ahead_ns) // period_ns, 400)
        tai_ns = orbit.epoch_tai_ns + np.linspace(-back_ns, ahead_ns, count).astype(np.int64)
        try:
            return tai_ns, dynamics.propagate(orbit, tai_ns).states(tai_ns)
        except PropagationError:
            back_ns, ahead_ns = back_ns // 2, ahead_ns // 2
            if back_ns + ahead_ns < period_ns:
                raise


def _drag_matters(orbit: Orbit, dynamics: Dynamics, ends_ns: Integers, ends: Floats | None) -> bool:
    """Whether leaving it out moves the satellite from the states `ends`, or else from where drag would take it."""
    if not dynamics.forces.drag:
        return False
    try:
        if ends is None:
            # The higher terms of the field cost most of the time, and drop out of the difference.
            forces = dynamics.forces.replace(gravity_degree=min(dynamics.forces.gravity_degree, 2))
            dynamics = replace(dynamics, forces=forces)
            ends = dynamics.propagate(orbit, ends_ns).states(ends_ns)
        airless = replace(dynamics, forces=dynamics.forces.replace(drag=False)).propagate(orbit, ends_ns)
    except PropagationError:
        return True
    return bool(np.linalg.norm(airless.states(ends_ns) - ends, axis=1).max() > _DRAG_MATTERS_M)


class _TleProblem:
    """Least squares on positions, in equinoctial elements, which stay regular for circular and equatorial orbits.

    The parameters are mean motion in rad/min, the eccentricity and inclination vectors, mean longitude and B*.
    """

    def __init__(self, epoch_unix_ns: int, tai_ns: Integers, states: Floats, orbit: Orbit) -> None:
        self._epoch_unix_ns, self._dates = epoch_unix_ns, julian_date(unix_from_tai(tai_ns))
        self._teme_km = np.einsum("nji,nj->ni", gcrf_from_teme(tai_ns), states[:, :3]) / 1e3
        rotation = gcrf_from_teme(np.array([orbit.epoch_tai_ns]))[0]
        self._osculating = Elements.from_state((orbit.state.reshape(2, 3) @ rotation).ravel())
        self._lead_s = seconds_between(tai_from_unix(epoch_unix_ns), orbit.epoch_tai_ns)
        self._sense = 1 if self._osculating.inclination_rad <= np.pi / 2 else -1

    def starts(self) -> list[Floats]:
        elements = self._osculating
        eccentricity, half_rad = elements.eccentricity, elements.true_anomaly_rad / 2
        anomaly_rad = 2 * np.arctan(np.sqrt((1 - eccentricity) / (1 + eccentricity)) * np.tan(half_rad))
        motion_rad_s = 2 * np.pi / elements.period_s()
        mean_rad = anomaly_rad - eccentricity * np.sin(anomaly_rad) - motion_rad_s * self._lead_s
        perigee_rad = elements.perigee_argument_rad + self._sense * elements.node_rad
        tilt_rad = min(elements.inclination_rad, np.pi - elements.inclination_rad)
        shape, plane = eccentricity * np.exp(1j * perigee_rad), tilt_rad * np.exp(1j * elements.node_rad)
        planes = [plane]
        if tilt_rad < np.radians(0.2):
            # SGP4's lunar and solar terms depend on the node even at zero inclination, which makes false minima.
            planes += list(plane + np.radians(0.03) * np.exp(2j * np.pi * np.arange(6) / 6))
        return [
            np.array([60 * motion_rad_s, shape.real, shape.imag, plane.real, plane.imag, mean_rad + perigee_rad, 0.0])
            for plane in planes
        ]

    def satrec(self, parameters: Floats, norad_id: int = UNCATALOGUED) -> Satrec:
        motion_rad_min, shape_x, shape_y, plane_x, plane_y, longitude_rad, bstar = parameters
        perigee_rad, node_rad = np.arctan2(shape_y, shape_x), np.arctan2(plane_y, plane_x)
        tilt_rad = np.hypot(plane_x, plane_y)
        satrec = Satrec()
        satrec.sgp4init(
            WGS72,
            "i",
            norad_id,
            self._epoch_unix_ns / DAY_NS + _DAYS_FROM_1950_TO_1970,
            bstar if abs(bstar) > 1e-9 else 0.0,  # the format has one digit for the exponent
            0.0,
            0.0,
            np.hypot(shape_x, shape_y),
            (perigee_rad - self._sense * node_rad) % (2 * np.pi),
            tilt_rad if self._sense > 0 else np.pi - tilt_rad,
            (longitude_rad - perigee_rad) % (2 * np.pi),
            motion_rad_min,
            node_rad % (2 * np.pi),
        )
        return satrec

    def solve(self, start: Floats, count: int, rows: Booleans | slice) -> tuple[float, Floats]:
        """The least cost over some of the samples, and the parameters, of which the first `count` are free."""
        dates, wanted_km = [part[rows] for part in self._dates], self._teme_km[rows]

        def parameters(steps: Floats) -> Floats:
            return start + _STEPS * np.pad(steps, (0, len(start) - count))

        def misses_km(steps: Floats) -> Floats:
            errors, position_km, _ = self.satrec(parameters(steps)).sgp4_array(*dates)
            return np.where(
                (errors[:, None] == 0) & np.isfinite(position_km), position_km - wanted_km, _LOST_KM
            ).ravel()

        def partials(steps: Floats) -> Floats:
            return (np.array([misses_km(steps + one) for one in np.eye(count)]) - misses_km(steps)).T

        found = scipy.optimize.least_squares(
            misses_km, np.zeros(count), partials, method="lm", x_scale="jac", ftol=1e-6, max_nfev=60
        )
        return found.cost, parameters(found.x)
