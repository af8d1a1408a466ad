"""Refusing an effect of the real world that would have no meaning in a simulation, so that none is ignored."""

from collections.abc import Collection, Iterator, Mapping

from ..config.scenario import Scenario
from ..errors import InputError
from ..observations import Link, Quantity
from .sensors import ANGLES, array_of

_FORCES = "forces", "spacecraft", "density_sigma", "acceleration_sigma_m_s2"
_SLOW_NOISE = "wander_share", "pass_offset_share"
_CARRIER = "pass_carrier_sigma_hz", "pass_drift_sigma_hz_s", "carrier_walk_hz"
_TEC = "vertical_tec_tecu", "vertical_tec_sigma_tecu"
_ATTITUDE = "attitude_deg", "attitude_sigma_deg"
_PHASES = "element_phases_deg", "element_phase_sigma_deg"
_Refusals = Iterator[tuple[Collection[str], str]]  # keys, and why they cannot be honoured


def check_effects(scenario: Scenario, links: Mapping[Link, tuple[Quantity, ...]] | None = None) -> None:
    """Raise `InputError` for an effect that `scenario` switches on and its simulation cannot show.

    `links` are what each station measures, where there are no samples.
    """
    on = {key: f"truth.{key}" for key in scenario.truth.effects}
    for key in "swerling", "tumble_period_s":
        if any(getattr(target, key) for target in scenario.target):
            on[key] = f"target.{key}"
    own = _of_samples(scenario) if links is None else _of_measurements(scenario, links)
    for keys, cause in (*own, *_of_any(scenario)) if on else ():
        if refused := [on[key] for key in keys if key in on]:
            raise InputError(f"{refused[0]} {cause}")


def check_carrier(scenario: Scenario) -> None:
    """Raise `InputError` for a key of `[beacon]` that the simulation in `scenario` could not show."""
    beacon, radar = scenario.beacon, scenario.radar
    has_clutter = scenario.hears_carrier_echo and scenario.source.kind != "measurements"
    is_monostatic = scenario.hears_carrier_echo and radar.transmitter in (None, radar.station)
    refusals = (
        (not has_clutter, ("direct_snr_db", "aircraft"), 'needs samples of a carrier radar, with waveform.kind = "cw"'),
        ("aircraft" not in beacon.model_fields_set, ("aircraft_snr_db",), "needs beacon.aircraft"),
        (scenario.hears_carrier_echo, ("eirp_w",), "is a satellite's own power; a carrier radar's is radar.power_w"),
        (is_monostatic, ("offset_hz", "drift_hz_s"), "needs a radar.transmitter apart, with an oscillator of its own"),
    )
    for applies, keys, cause in refusals:
        for key in keys if applies else ():
            if getattr(beacon, key) != type(beacon).model_fields[key].default:
                raise InputError(f"beacon.{key} {cause}")


def _of_any(scenario: Scenario) -> _Refusals:
    truth, elements = scenario.truth, len(scenario.radar.elements_enu_m)
    if all(target.ephemeris for target in scenario.target) and not scenario.population.is_given:
        yield _FORCES, "moves nothing, since no [[target]] is given by elements, a state or a TLE"
    if not (truth.forces if "drag" in truth.forces.model_fields_set else scenario.forces).drag:
        yield ["density_sigma"], "needs drag, which the forces leave out"
    if scenario.hears_carrier_echo and scenario.radar.transmitter in (None, scenario.radar.station):
        yield _CARRIER, "needs a radar.transmitter apart, with an oscillator of its own"
    if not any(station.atmosphere for station in scenario.station):
        yield _TEC, "needs a station with atmosphere = true"
    if len(truth.element_phases_deg) != elements:
        yield ["element_phases_deg"], f"needs one phase for each of the {elements} in radar.elements_enu_m"


def _of_samples(scenario: Scenario) -> _Refusals:
    yield ["stellar_aberration"], 'is for optical angles, which need source.kind = "measurements"'
    if not scenario.truth.white_share:
        yield (
            _SLOW_NOISE,
            "leaves no share for the receiver's own noise, which is white; the shares must sum to under 1",
        )
    if scenario.beacon.is_enabled:
        if scenario.hears_carrier_echo:
            yield ["swerling", "tumble_period_s", "linewidth_hz"], "is not simulated for a carrier radar"
        yield ["swerling", "tumble_period_s"], "describes an echo, and a [beacon] is heard directly"
        yield _ATTITUDE + _PHASES, "needs an array, and a [beacon] is heard on one antenna"
        return
    yield _CARRIER, "describes a satellite's own transmitter, so it needs a [beacon]"
    if len(scenario.radar.elements_enu_m) == 1:
        yield _ATTITUDE + _PHASES, "needs an array, and radar.elements_enu_m has one element"


def _of_measurements(scenario: Scenario, links: Mapping[Link, tuple[Quantity, ...]]) -> _Refusals:
    yield ["linewidth_hz"], 'acts on samples, and source.kind is "measurements", whose sigmas hold all the noise'
    if scenario.radar.carrier_hz is None:
        yield (*_TEC, *_PHASES, "tumble_period_s"), "needs radar.carrier_hz"
    if scenario.fan:
        yield (*_CARRIER, "stellar_aberration"), "has no meaning for the detections of a [[fan]]"
        yield _PHASES, "needs samples, since the measurements of a [[fan]] are simulated without its elements"
        return
    measured = {quantity for quantities in links.values() for quantity in quantities}
    yield ["swerling"], "changes the SNR, which measurements have only with a [[fan]]; simulate samples instead"
    if Quantity.FREQUENCY not in measured:
        yield _CARRIER, "needs a station with frequency_sigma_hz"
    if not measured & {Quantity.RANGE, Quantity.RANGE_RATE}:
        yield ["tumble_period_s"], "needs a station with range_sigma_m or range_rate_sigma_m_s"
    if not measured & {Quantity.RANGE, Quantity.RANGE_RATE, Quantity.FREQUENCY}:
        yield _TEC, "needs a station that measures range, range rate or frequency"
    if not measured >= {Quantity.RIGHT_ASCENSION, Quantity.DECLINATION}:
        yield ["stellar_aberration"], "needs a station with right_ascension_sigma_deg and declination_sigma_deg"
    pointing = [link.receiver for link, quantities in links.items() if set(ANGLES) & set(quantities)]
    if not pointing:
        yield _ATTITUDE, "needs a station with azimuth_sigma_deg or elevation_sigma_deg"
    if scenario.radar.carrier_hz is not None and array_of(scenario).dimensions < 2:
        yield _PHASES, "needs three or more radar.elements_enu_m that are not in one line"
    if all(scenario.network.elements_of(name) is None for name in pointing):
        yield _PHASES, "needs azimuth_sigma_deg or elevation_sigma_deg at the radar's station, and no radar.subarray_m"
