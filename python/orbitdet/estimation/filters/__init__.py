"""Kalman filters, their smoother and initialisers, and the posterior bounds on them."""

from .bounds import posterior_bound
from .planner import GaussPlanner
from .sequential import Filter

__all__ = ["Filter", "GaussPlanner", "posterior_bound"]
