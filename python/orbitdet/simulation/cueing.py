"""The cue and the dish of a scenario, which come from `estimator.initial`. The targets play no part."""

from ..astro import Orbit
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.time import to_ns
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError
from ..estimation.core.prior import prior_at
from ..formats.orbits import scenario_initial
from ..observations import Link
from ..radar import Radar
from ..radar.dish import Dish
from ..radar.fence.cue import Cue

_LATE_SHARE = 0.8  # of a run


def give_cue(scenario: Scenario, radar: Radar) -> None:
    """Give `radar` the cue and the dish that `scenario` asks for, if any. Raises `InputError`."""
    if scenario.radar.aided and scenario.radar.sweep_dwells is not None:
        raise InputError("radar.sweep_dwells paces a blind search, so leave it out with radar.aided")
    if scenario.radar.aided or scenario.radar.dish_m:
        radar.cue = following_cue(scenario, radar.link)
        radar.dish = dish_of(scenario, radar.link, radar.cue)


def following_cue(scenario: Scenario, link: Link) -> Cue:
    """The cue over `link` for `radar.aided` or `radar.dish_m` of `scenario`. Raises `InputError` without an orbit."""
    if (initial := scenario_initial(scenario)) is None:
        key = "radar.dish_m" if scenario.radar.dish_m else "radar.aided"
        raise InputError(f"{key} needs an orbit to follow: set estimator.initial to a file with the satellite's TLE")
    dynamics = scenario.dynamics

    def prior(tai_ns: int) -> Orbit:
        try:
            return prior_at(initial, tai_ns, dynamics, scenario.estimator).orbit
        except NoResultError as error:
            raise InputError(f"is no use as a cue: {error}", scenario.estimator.initial) from None

    if scenario.source.start is not None:
        prior(scenario.source.start)
    return Cue(prior, (), link, scenario.network, dynamics)


def dish_of(scenario: Scenario, link: Link, cue: Cue | None = None) -> Dish | None:
    """The dish of `scenario` at the receiver of `link`, if any, following `cue`. Raises `InputError`."""
    source, diameter_m = scenario.source, scenario.radar.dish_m
    if diameter_m is None:
        return None
    wavelengths = diameter_m * (link.carrier_hz or scenario.radar.need("carrier_hz")) / SPEED_OF_LIGHT_M_S
    if wavelengths < 2:
        raise InputError(f"radar.dish_m is {wavelengths:.2g} wavelengths, too few to form a beam; state gains instead")
    late_ns = source.start + to_ns(_LATE_SHARE * source.duration_s) if source.start and source.duration_s else None
    return Dish(cue or following_cue(scenario, link), wavelengths, link.transmitter == link.receiver, late_ns)
