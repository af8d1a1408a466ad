"""An initial orbit from only two radar looks. The general fit needs three."""

import numpy as np

from ...astro import Dynamics, Orbit
from ...astro.stations import direction_enu
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Network, Observations, Quantity
from .. import lambert_velocity_m_s
from ..core.arc import Arc
from ..core.linearisation import solve_orbit

_STEPS = 3  # of Gauss-Newton, from a start that is already within the noise


def through_positions(looks: Observations, network: Network) -> Orbit:
    """Lambert's orbit, at the second look."""
    track = network.station(looks.link.receiver).track(network.earth, looks.tai_ns)
    directions = direction_enu(looks.column(Quantity.AZIMUTH), looks.column(Quantity.ELEVATION))
    sightlines_m = looks.column(Quantity.RANGE)[:, None] * directions
    start_m, stop_m = track.position_m + np.einsum("ni,nij->nj", sightlines_m, track.axes)
    flight_s = float(seconds_between(looks.tai_ns[0], looks.tai_ns[1]))
    backwards_m_s = lambert_velocity_m_s(stop_m, start_m, flight_s, network.earth.mu_m3_s2)
    if backwards_m_s is None:
        raise NoResultError("no orbit joins the two looks")
    return Orbit(int(looks.tai_ns[1]), np.append(stop_m, -backwards_m_s))


def with_range_rates(looks: Observations, network: Network, dynamics: Dynamics) -> Orbit:
    """The same, refined by weighted least squares over all that was measured."""
    return solve_orbit(Arc.of([looks], network), dynamics, through_positions(looks, network), _STEPS).orbit
