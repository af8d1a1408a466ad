"""Estimating the orbit straight from the samples, and the bound on how well that can be done."""

from .crlb import orbit_bound
from .estimator import DirectEstimator
from .findings import DirectFit, Surface

__all__ = ["DirectEstimator", "DirectFit", "Surface", "orbit_bound"]
