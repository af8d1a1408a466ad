"""From measurements of one satellite to its orbit."""

from .batch import fit_orbit
from .fit import Fit, Residuals
from .settings import EstimatorSettings

__all__ = ["EstimatorSettings", "Fit", "Residuals", "fit_orbit"]
