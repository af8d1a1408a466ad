"""What the effects of the real world do to measurements that are simulated without samples."""

import math

import numpy as np

from .._numeric import Floats, Integers
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..astro.stations import direction_enu
from ..astro.time import SECOND_NS
from ..config.scenario import Scenario
from ..observations import Link, MeasurementModel, Observations, Quantity
from ..observations.noise import recorded
from ..radar.antenna import AntennaArray, tangents_at
from .scattering import aspect, swerling_powers
from .world import World

ANGLES = Quantity.AZIMUTH, Quantity.ELEVATION
_MOST_PERIODS = 1000  # in a dwell; the mean of more hardly fluctuates


def array_of(scenario: Scenario) -> AntennaArray:
    """The array of the radar of `scenario`. Raises `InputError` without `radar.carrier_hz`."""
    return AntennaArray(np.array(scenario.radar.elements_enu_m), SPEED_OF_LIGHT_M_S / scenario.radar.need("carrier_hz"))


def sighted(
    world: World, link: Link, quantities: tuple[Quantity, ...], tai_ns: Integers, states: Floats, numbers: Integers
) -> tuple[Floats, Floats]:
    """The values (n, m) of `quantities` over `link` before any noise, and each echo's power (n,) over its mean.

    The satellites with `numbers` (n,) in `world` have the GCRF `states` (n, 6) at `tai_ns`.
    """
    values, powers = MeasurementModel(world.network, link, quantities, tai_ns).values(states), np.ones(len(tai_ns))
    errors = {
        quantity: np.zeros(len(tai_ns)) for quantity in (*ANGLES, *quantities, Quantity.RANGE, Quantity.RANGE_RATE)
    }
    effects = set(world.truth.effects)
    if set(ANGLES) & set(quantities) and any(key.startswith(("attitude", "element")) for key in effects):
        angles_rad = MeasurementModel(world.network, link, ANGLES, tai_ns).values(states)
        errors.update(zip(ANGLES, (_as_antenna_sees(world, link.receiver, angles_rad) - angles_rad).T, strict=True))
    if Quantity.FREQUENCY in quantities:
        beacon, elapsed_s = world.scenario.beacon, (tai_ns - world.start_tai_ns) / SECOND_NS
        errors[Quantity.FREQUENCY] += beacon.offset_hz + beacon.drift_hz_s * elapsed_s
        if beacon.keying_s is not None:
            powers *= elapsed_s % sum(beacon.keying_s) < beacon.keying_s[0]
    if Quantity.FREQUENCY in quantities and effects:
        for number in np.unique(numbers).tolist():
            own_ns = tai_ns[numbers == number]
            shift_hz = world.pass_carrier(number, own_ns)[0] + world.carrier_walk_hz(number, own_ns)
            errors[Quantity.FREQUENCY][numbers == number] += shift_hz
    for number, rod in world.rods.items() if {Quantity.RANGE, Quantity.RANGE_RATE} & set(quantities) else ():
        if len(rows := np.flatnonzero(numbers == number)):
            view = aspect(world.network, link, tai_ns[rows], states[rows])
            glint = rod.glint(tai_ns[rows], *view, SPEED_OF_LIGHT_M_S / world.scenario.radar.need("carrier_hz"))
            powers[rows], errors[Quantity.RANGE][rows], errors[Quantity.RANGE_RATE][rows] = glint
    return values + np.column_stack([errors[quantity] for quantity in quantities]), powers


def _as_antenna_sees(world: World, station: str, angles_rad: Floats) -> Floats:
    directions: Floats = direction_enu(*angles_rad.T) @ world.attitude(station)
    phases_rad = world.element_phases_rad(station)
    if phases_rad.any() and world.network.elements_of(station) is not None:
        directions = _best_plane_wave(array_of(world.scenario), directions, phases_rad)
    east, north, up = directions.T
    return np.column_stack([np.arctan2(east, north) % math.tau, np.arctan2(up, np.hypot(east, north))])


def _best_plane_wave(array: AntennaArray, directions: Floats, phases_rad: Floats) -> Floats:
    """The directions whose phases across the array are nearest, by least squares, to the true ones plus errors."""
    centred_rad = array.positions_rad - array.positions_rad.mean(axis=0)
    phases_rad = np.angle(np.exp(1j * phases_rad) / np.exp(1j * phases_rad).sum())
    if array.dimensions == 3:
        tangents = tangents_at(directions)
        steps = np.linalg.pinv(centred_rad @ tangents.swapaxes(1, 2)) @ phases_rad
        return directions + np.einsum("ni,nij->nj", steps, tangents)
    # A flat array measures two direction cosines, and the third follows from them.
    axes = np.linalg.svd(centred_rad, full_matrices=False)[2]
    cosines = directions @ axes[:2].T + np.linalg.pinv(centred_rad @ axes[:2].T) @ phases_rad
    ahead = np.copysign(np.sqrt(np.maximum(1 - np.sum(cosines**2, axis=1), 0)), directions @ axes[2])
    return np.column_stack([cosines, ahead]) @ axes


def fluctuations(scenario: Scenario, numbers: Integers, random: np.random.Generator) -> Floats:
    """The SNR (n,) over its mean, from `random`, of one dwell on each of the satellites `numbers` of `scenario`."""
    powers = np.ones(len(numbers))
    for number, target in enumerate(scenario.target):
        if target.swerling:
            rows, periods = np.flatnonzero(numbers == number), 1
            if target.swerling % 2 == 0:
                periods = round(scenario.radar.need("dwell_s") / scenario.waveform.need("period_s"))
            drawn = swerling_powers(target.swerling, (len(rows), min(max(periods, 1), _MOST_PERIODS)), random)
            powers[rows] = np.sqrt(drawn).mean(axis=1) ** 2
    return powers


def measured(world: World, exact: Observations, numbers: Integers, random: np.random.Generator) -> Observations:
    """`exact` as its station in `world` records it, with white noise from `random` and the world's slow noise.

    `numbers` (n,) are the satellites that were seen, with -1 for a false alarm. `source.noise` turns both noises off.
    """
    noise, link = random.standard_normal(exact.values.shape), exact.link
    for number in np.unique(numbers[numbers >= 0]).tolist() if world.truth.white_share < 1 else ():
        rows = numbers == number
        slow = world.slow_noise(number, link.receiver, exact.quantities[0].key, exact.tai_ns[rows], noise.shape[1])
        noise[rows] = math.sqrt(world.truth.white_share) * noise[rows] + slow
    return recorded(world.network, exact, random, noise * world.scenario.source.noise)
