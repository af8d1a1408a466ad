"""What a channel needs to know of a target's motion."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from numpy.typing import ArrayLike

from ..._numeric import Floats
from ...astro import Earth, Orbit
from ...errors import InputError
from ...observations import Network
from ..settings import Target


class Trajectory(Protocol):
    """An orbit that was integrated, or read from a table."""

    def states(self, tai_ns: ArrayLike) -> Floats:
        """States (n, 6) in GCRF at `tai_ns`."""


def steady_orbits(targets: Sequence[Target], earth: Earth, start_tai_ns: int) -> list[Orbit]:
    """The orbits of `targets` about `earth`, for a run that starts at `start_tai_ns`.

    Raises `InputError` for a target that is no steady point, since a bare channel would simulate it as one.
    """
    if any(target.swerling or target.is_tumbling for target in targets):
        raise InputError("a target that fluctuates or tumbles needs the channel that build_channel makes")
    return [target.orbit(earth, start_tai_ns) for target in targets]


def as_carrier_sees(network: Network) -> Network:
    """A `network` whose ranges are those of the carrier's phase, which the ionosphere advances as it delays a pulse."""
    stations = (one.model_copy(update={"vertical_tec_tecu": -one.vertical_tec_tecu}) for one in network.stations)
    return replace(network, stations=tuple(stations))
