"""Which pass a single antenna follows next."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers
from ...astro.propagation import PropagationError
from ...astro.time import DAY_NS, SECOND_NS
from ...estimation import EstimatorSettings
from ...observations import Link, MeasurementModel, Network, Quantity
from ..passes import find_passes
from .objects import SpaceObject

LOOK_AHEAD_NS = DAY_NS // 2
_SHORTEST_NS, _LONGEST_NS = 60 * SECOND_NS, 1200 * SECOND_NS
_GRID_NS = 5 * SECOND_NS


class Sky(NamedTuple):
    """What a radar can see. Both ends of a bistatic link must see an object."""

    network: Network
    stations: tuple[str, ...]  # the receiver first
    min_elevation_rad: float

    def angles(self, owner: SpaceObject, tai_ns: Integers, station: str | None = None) -> Floats:
        """The expected azimuths and elevations (n, 2), by default from the receiver."""
        link = Link(station or self.stations[0], None, carrier_hz=1e9)  # the carrier plays no part in the angles
        return MeasurementModel(self.network, link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns).values(
            owner.states(tai_ns)
        )


class Slot(NamedTuple):
    owner: SpaceObject
    start_tai_ns: int
    stop_tai_ns: int
    max_elevation_rad: float


def next_pass(owner: SpaceObject, sky: Sky, after_tai_ns: int) -> Slot | None:
    """The first minute or more in view within half a day. Of a long spell, it is only the start."""
    end_ns, receiver = after_tai_ns + LOOK_AHEAD_NS, sky.network.station(sky.stations[0])
    with suppress(PropagationError):
        for one in (
            []
            if owner.is_lost(after_tai_ns)
            else find_passes(
                receiver, lambda tai_ns: sky.angles(owner, tai_ns), after_tai_ns, end_ns, sky.min_elevation_rad
            )
        ):
            tai_ns = np.arange(one.rise_tai_ns or after_tai_ns, one.set_tai_ns or end_ns, _GRID_NS)
            for name in sky.stations[1:] if len(tai_ns) else ():
                angles_rad = sky.angles(owner, tai_ns, name)
                tai_ns = tai_ns[sky.network.station(name).clearance_rad(angles_rad, sky.min_elevation_rad) > 0]
            if len(tai_ns) and tai_ns[-1] - tai_ns[0] >= _SHORTEST_NS:
                return Slot(owner, int(tai_ns[0]), int(min(tai_ns[-1], tai_ns[0] + _LONGEST_NS)), one.max_elevation_rad)
    return None


def neediest(slots: Sequence[Slot], settings: EstimatorSettings, turn_ns: int) -> Slot:
    """Of the first pass and those that it would rule out, the one whose object is least well known by then."""
    first = min(slots, key=lambda slot: slot.stop_tai_ns)

    def need_m(slot: Slot) -> float:
        with suppress(PropagationError):
            return slot.owner.cue(slot.start_tai_ns, settings).position_sigma_m
        return 0.0

    rivals = [slot for slot in slots if slot.start_tai_ns < first.stop_tai_ns + turn_ns]
    return max(rivals, key=need_m) if len(rivals) > 1 else first
