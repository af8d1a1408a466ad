"""Whole jobs, from a scenario to a folder of results: what `orbitdet run` and `orbitdet listen` do."""

from .live import Status, listen, run
from .outcome import Outcome

__all__ = ["Outcome", "Status", "listen", "run"]
