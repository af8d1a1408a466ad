"""Building the channel that moves an unbroken stream, from a scenario with one target."""

from collections.abc import Callable

from .._numeric import Floats, Integers
from ..astro.time import DAY_NS, SECOND_NS
from ..config.scenario import Scenario
from ..errors import InputError
from ..observations import Link, MeasurementModel, Quantity
from ..radar.continuous_channel import ContinuousChannel
from ..tracking.passes import find_passes


def build_continuous_channel(scenario: Scenario, two_way: bool, start_tai_ns: int) -> ContinuousChannel:
    """The path to the station of `scenario` from its target, or if `two_way` by way of it, from `start_tai_ns` on.

    Raises InputError if the scenario lacks the station, the carrier or the sample rate.
    """
    radar = scenario.radar
    transmitter = (radar.transmitter or radar.need("station")) if two_way else None
    link = Link(radar.need("station"), transmitter, carrier_hz=radar.need("carrier_hz"))
    states = _motion(scenario, start_tai_ns)
    return ContinuousChannel(states, scenario.network, link, radar.need("sample_rate_hz"), start_tai_ns)


def start_of_pass(scenario: Scenario) -> int:
    """The first whole second, from its orbit's epoch on, at which the target of `scenario` is above the horizon.

    Raises InputError if there is none within two days.
    """
    target = scenario.target[0]
    epoch_tai_ns = target.element_set.epoch_tai_ns if target.element_set else target.epoch
    epoch_tai_ns = epoch_tai_ns or scenario.source.need("start")
    states, link = _motion(scenario, epoch_tai_ns), Link(scenario.radar.need("station"), None)

    def angles(tai_ns: Integers) -> Floats:
        model = MeasurementModel(scenario.network, link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns)
        return model.values(states(tai_ns))

    passes = find_passes(scenario.network.station(link.receiver), angles, epoch_tai_ns, epoch_tai_ns + 2 * DAY_NS, 0.0)
    if not passes:
        raise InputError("the target does not rise at the site within two days of its epoch; give a start")
    return -(-(passes[0].rise_tai_ns or epoch_tai_ns) // SECOND_NS) * SECOND_NS


def _motion(scenario: Scenario, start_tai_ns: int) -> Callable[[Integers], Floats]:
    """A TLE moves by SGP4, as other programs would have it. Any other orbit moves by the scenario's forces."""
    target = scenario.target[0]
    if (tle := target.element_set) is not None:
        return tle.states
    orbit = target.orbit(scenario.earth, scenario.source.start or start_tai_ns)

    def states(tai_ns: Integers) -> Floats:
        nonlocal orbit
        first_tai_ns = int(tai_ns.min())
        # Moving the epoch along keeps each call short.
        orbit = scenario.dynamics.orbit_at(orbit, first_tai_ns)
        return scenario.dynamics.propagate(orbit, [first_tai_ns, int(tai_ns.max()) + SECOND_NS]).states(tai_ns)

    return states
