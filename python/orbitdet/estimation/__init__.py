"""From measurements of one satellite to its orbit."""

from .iod.gauss import gauss_states
from .iod.gibbs import gibbs_velocity_m_s, herrick_gibbs_velocity_m_s
from .iod.lambert import lambert_velocity_m_s
from .iod.trilateration import trilaterated_position_m, trilaterated_velocity_m_s
from .orbit_fit import fit_orbit
from .result import Fit, Manoeuvre, Parameter, Rejection, Residuals
from .settings import EstimatorSettings
from .tle_fit import TleFit, fit_tle

__all__ = [
    "EstimatorSettings",
    "Fit",
    "Manoeuvre",
    "Parameter",
    "Rejection",
    "Residuals",
    "TleFit",
    "fit_orbit",
    "fit_tle",
    "gauss_states",
    "gibbs_velocity_m_s",
    "herrick_gibbs_velocity_m_s",
    "lambert_velocity_m_s",
    "trilaterated_position_m",
    "trilaterated_velocity_m_s",
]
