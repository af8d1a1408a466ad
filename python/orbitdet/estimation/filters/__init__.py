"""Kalman filters, their smoother and initialisers, and the posterior bounds on them."""

from ..iod.spacing import GaussPlanner
from .filter import Filter
from .pcrlb import posterior_bound

__all__ = ["Filter", "GaussPlanner", "posterior_bound"]
