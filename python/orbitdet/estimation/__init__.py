"""From measurements of one satellite to its orbit."""

from .batch import fit_orbit
from .fit import Fit, Manoeuvre, Parameter, Rejection, Residuals
from .gauss import gauss_states
from .gibbs import gibbs_velocity_m_s, herrick_gibbs_velocity_m_s
from .lambert import lambert_velocity_m_s
from .settings import EstimatorSettings
from .tle_fit import TleFit, fit_tle
from .trilateration import trilaterated_position_m, trilaterated_velocity_m_s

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
