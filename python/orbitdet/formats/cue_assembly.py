"""Building the cue of a fence radar from a scenario."""

from ..errors import InputError, NoResultError
from ..estimation.prior import prior_at
from ..observations import Link
from ..radar.cue import Cue
from .initial import scenario_initial
from .scenario import Scenario


def build_cue(scenario: Scenario, link: Link, start_tai_ns: int) -> Cue:
    """From `estimator.initial`, with the uncertainty that the estimator gives it. The targets play no part."""
    if not scenario.fan:
        raise InputError("radar.subarray_m needs a [[fan]] for the subarrays to face")
    if link.is_bistatic:
        raise InputError("radar.subarray_m is for a face that also transmits, so leave radar.transmitter out")
    initial = scenario_initial(scenario)
    if initial is None:
        raise InputError("radar.subarray_m makes a narrow beam, which needs an orbit in estimator.initial as its cue")
    try:
        prior = prior_at(initial, start_tai_ns, scenario.dynamics, scenario.estimator)
    except NoResultError as error:
        raise InputError(f"is no use as a cue: {error}", scenario.estimator.initial) from None
    return Cue(prior.orbit, scenario.fan, link, scenario.network, scenario.dynamics)
