"""An initial orbit as a start, and as a prior with a stated covariance."""

from dataclasses import dataclass, replace

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Orbit, Tle
from ...astro.propagation import PropagationError
from ...astro.time import DAY_NS
from ...errors import InputError, warn
from ..settings import EstimatorSettings

_ISOTROPIC_KEYS = "estimator.prior_position_sigma_m and estimator.prior_velocity_sigma_m_s"


@dataclass(frozen=True, eq=False)
class Prior:
    """An orbit with a covariance, how that was chosen, and the settings that change it."""

    orbit: Orbit
    description: str
    keys: str
    sigma_m: float  # data that do better than this have no need of it


def prior_at(initial: Orbit | Tle, tai_ns: int, dynamics: Dynamics, settings: EstimatorSettings) -> Prior:
    """The prior for measurements near an instant."""
    return prior_about(initial, state_at(initial, tai_ns, dynamics), settings, dynamics.earth.mu_m3_s2)


def state_at(initial: Orbit | Tle, tai_ns: int, dynamics: Dynamics) -> Orbit:
    if isinstance(initial, Orbit):
        return dynamics.orbit_at(Orbit(initial.epoch_tai_ns, initial.state), tai_ns)
    try:
        return Orbit(tai_ns, initial.states(np.array([tai_ns]))[0])
    except InputError as error:
        raise PropagationError(str(error)) from None


def prior_about(initial: Orbit | Tle, orbit: Orbit, settings: EstimatorSettings, mu_m3_s2: float) -> Prior:
    position_m, velocity_m_s = settings.prior_position_sigma_m, settings.prior_velocity_sigma_m_s
    if not {"prior_position_sigma_m", "prior_velocity_sigma_m_s"} & settings.model_fields_set:
        if isinstance(initial, Tle):
            return _of_tle(orbit, abs(orbit.epoch_tai_ns - initial.epoch_tai_ns) / DAY_NS, settings, mu_m3_s2)
        if initial.covariance is not None and _is_positive(initial.covariance):
            # The prior stays at its own epoch, since propagation would bend its thin ellipsoid along the orbit.
            own = Orbit(initial.epoch_tai_ns, initial.state, initial.covariance)
            description = f"the initial orbit, with its own covariance ({own.position_sigma_m:.4g} m at its epoch)"
            return Prior(own, description, _ISOTROPIC_KEYS, position_m)
    covariance = np.diag(np.repeat([position_m, velocity_m_s], 3) ** 2)
    description = f"the initial orbit, with sigmas of {position_m:g} m and {velocity_m_s:g} m/s an axis"
    return Prior(replace(orbit, covariance=covariance), description, _ISOTROPIC_KEYS, position_m)


def _of_tle(orbit: Orbit, age_days: float, settings: EstimatorSettings, mu_m3_s2: float) -> Prior:
    """Some error in every direction, and a much larger one in where along its path the satellite is."""
    sigma_m, along_m = settings.tle_sigma_m * np.sqrt(1 + age_days), settings.tle_along_track_sigma_m * (1 + age_days)
    covariance = late_or_early(orbit.state, sigma_m, along_m, mu_m3_s2)
    description = (
        f"the TLE, {age_days:.1f} days from its epoch, with sigmas of {sigma_m:.0f} m an axis "
        f"and {along_m:.0f} m along track"
    )
    keys = "estimator.tle_sigma_m and estimator.tle_along_track_sigma_m"
    return Prior(replace(orbit, covariance=covariance), description, keys, sigma_m)


def late_or_early(state: Floats, sigma_m: float, along_m: float, mu_m3_s2: float) -> Floats:
    """A covariance of `sigma_m` on each axis, and of `along_m` in where along its path the satellite is."""
    radius_m, speed_m_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    slide = np.append(state[3:], -mu_m3_s2 * state[:3] / radius_m**3) * along_m / speed_m_s
    return np.diag(np.repeat([sigma_m, sigma_m * speed_m_s / radius_m], 3) ** 2) + np.outer(slide, slide)


def _is_positive(covariance: Floats) -> bool:
    try:
        np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        warn(f"the initial orbit's covariance is not positive definite, so {_ISOTROPIC_KEYS} stand in for it")
        return False
    return True
