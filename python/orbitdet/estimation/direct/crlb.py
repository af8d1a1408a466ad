"""The Cramér-Rao bound on an orbit: what a radar could achieve, before it is built."""

from collections.abc import Sequence

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...errors import NoResultError
from ...radar import DwellPlan, EchoChannel
from .likelihood import unit_information
from .parameterisation import AnyOrbit, Family, Geometry, orbit_of
from .refinement import invert


def parameter_bound(
    channel: EchoChannel, plan: DwellPlan, family: Family, parameters: Floats, target: int = 0
) -> Floats:
    """The least covariance of a family's parameters, with each dwell's amplitude and phase unknown."""
    return invert(parameter_information(channel, plan, family, parameters, target))


def parameter_information(
    channel: EchoChannel, plan: DwellPlan, family: Family, parameters: Floats, target: int
) -> Floats:
    starts_ns = [plan.start_of(index) for index in range(plan.count)]
    seen = {start_ns: echo.amplitude for start_ns in starts_ns if (echo := channel.returns(start_ns)[target])}
    if not seen:
        raise NoResultError("the target is below the horizon in every dwell")
    geometry = Geometry(channel.radar, channel.network, list(seen))
    paths, partials = geometry.paths_and_partials(*family.states_and_partials(parameters, geometry.tai_ns))
    information, unit_snr = unit_information(channel.radar, list(seen), paths)
    snr = unit_snr * np.square(list(seen.values()))
    return np.tensordot(snr, partials.swapaxes(1, 2) @ information @ partials, 1)


def orbit_bound(
    channel: EchoChannel,
    plan: DwellPlan,
    target: int = 0,
    epoch_tai_ns: int | None = None,
    family: Family | None = None,
) -> Orbit:
    """A simulated target's true orbit, with the Cramér-Rao bound as its covariance.

    `channel` simulates the radar and its targets, `plan` gives the dwells, and `target` is an index into the channel's
    targets. The orbit is stated at `epoch_tai_ns`, or else at the last dwell. A direction that is not measured has a
    vast sigma. All six elements are unknown, unless the orbit is known to be of a narrower `family`.
    """
    epoch_tai_ns = channel.radar.centre_of(plan.start_of(plan.count - 1)) if epoch_tai_ns is None else epoch_tai_ns
    family = family or AnyOrbit(channel.dynamics, epoch_tai_ns)
    parameters = family.parameters_of(channel.dynamics.orbit_at(channel.orbits[target], family.epoch_tai_ns).state)
    return orbit_of(family, parameters, parameter_bound(channel, plan, family, parameters, target), epoch_tai_ns)


def joint_orbit_bound(channels: Sequence[EchoChannel], plan: DwellPlan, target: int) -> Orbit:
    """As `orbit_bound`, for several radars that watch the same targets at the same times."""
    first = channels[0]
    epoch_tai_ns = first.radar.centre_of(plan.start_of(plan.count - 1))
    family = AnyOrbit(first.dynamics, epoch_tai_ns)
    parameters = family.parameters_of(first.dynamics.orbit_at(first.orbits[target], epoch_tai_ns).state)
    information = np.sum([parameter_information(one, plan, family, parameters, target) for one in channels], axis=0)
    return orbit_of(family, parameters, invert(information), epoch_tai_ns)
