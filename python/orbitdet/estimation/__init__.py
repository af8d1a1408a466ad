"""From measurements of one satellite to its orbit."""

from .batch import fit_orbit
from .fit import Fit, Parameter, Rejection, Residuals
from .settings import EstimatorSettings

__all__ = ["EstimatorSettings", "Fit", "Parameter", "Rejection", "Residuals", "fit_orbit"]
