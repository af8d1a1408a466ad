"""Whether the covariance is honest on real orbits: NEES over many arcs, held against chi-squared."""

from .conduct import conduct as conduct
