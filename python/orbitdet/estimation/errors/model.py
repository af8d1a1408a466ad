"""The sizes of the errors that a fit allows for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...astro.orbit import ForceErrors
from ...observations import Link, Quantity

# The sources of error, as an error budget names them.
OFFSETS, BIASES, WANDER = "offsets of each pass", "station biases", "wandering noise"
IONOSPHERE, ATTITUDE, PHASES = "ionosphere", "array attitude", "element phases"
DRIFT, WARM_UP = "beacon drift", "beacon warm-up"
_UNUSUAL = OFFSETS, BIASES, DRIFT, WARM_UP, "steady"
FORCE_SOURCES = {
    "gravity field": ("gravity",),
    "air density": ("density",),
    "other forces": ("across", "along", "steady"),
}

# What has a size: a field of `ForceErrors`, a source, or a kind of parameter; and the quantity, if each has its own.
SizeKey = tuple[str, Quantity | None]


class Noise(NamedTuple):
    """The noise of one quantity on one link, in SI units and radians."""

    white_scale: float = 1.0  # on the stated sigmas
    floor: float = 0.0  # a further white sigma, the same for every measurement
    wander: float = 0.0  # the sigma of a first-order Gauss-Markov part
    time_s: float = math.inf  # its time constant


@dataclass(frozen=True)
class ErrorModel:
    """What is not listed is as stated: white noise, and a size of 1."""

    sizes: Mapping[SizeKey, float] = field(default_factory=dict)  # factors on nominal sigmas
    noises: Mapping[tuple[Link, Quantity], Noise] = field(default_factory=dict)

    def size(self, name: str, quantity: Quantity | None = None) -> float:
        """Some errors are taken to be absent until the measurements show them."""
        return self.sizes.get((name, quantity), 0.0 if name in _UNUSUAL else 1.0)

    def noise(self, link: Link, quantity: Quantity) -> Noise:
        return self.noises.get((link, quantity), Noise())

    @property
    def forces(self) -> ForceErrors:
        return ForceErrors._make(map(self.size, ForceErrors._fields))

    def resized(self, sizes: Mapping[SizeKey, float]) -> "ErrorModel":
        return replace(self, sizes={**self.sizes, **sizes})


EXACT_FORCES = ErrorModel({(name, None): 0.0 for name in ForceErrors._fields})
