"""Monte Carlo studies: the published systems reproduced, and sweeps of a user's own scenario."""

from .catalogue import BUILT_IN, built_in
from .conduct import conduct
from .study import Row, Study
from .sweep import bound, sweep

__all__ = ["BUILT_IN", "Row", "Study", "bound", "built_in", "conduct", "sweep"]
