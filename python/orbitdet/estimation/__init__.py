"""From measurements of one satellite to its orbit."""

from .batch import fit_orbit
from .fit import Fit, Parameter, Rejection, Residuals
from .settings import EstimatorSettings
from .tle_fit import TleFit, fit_tle

__all__ = ["EstimatorSettings", "Fit", "Parameter", "Rejection", "Residuals", "TleFit", "fit_orbit", "fit_tle"]
