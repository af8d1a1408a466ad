"""From requirements to a whole design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._numeric import Integers
from ...astro import Orbit
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...errors import InputError, NoResultError
from ...radar.link_budget import from_decibels
from . import coverage
from .accuracy import Accuracy, Sensor, expected_accuracy
from .cross_section import smallest_size_m
from .elevation import Overflight, best_elevation_deg
from .requirements import Requirements
from .site import Site
from .sizing import Antenna, Budget, antenna_for, budget_for, least_antenna, snr_of_one_watt

_BEAMWIDTHS_DEG = np.geomspace(0.025, 1.6, 19)


@dataclass(frozen=True)
class Reach:
    """The coverage of one altitude."""

    altitude_m: float
    centre_range_m: float
    edge_range_m: float
    centre_size_m: float  # the smallest that is detected as required, with no margin left
    edge_size_m: float
    crossing_probability: float
    min_inclination_deg: float
    time_in_fan_s: float
    time_between_fans_s: float


@dataclass(frozen=True)
class Trade:
    """One beamwidth, with the shortest antenna that gives the power."""

    antenna: Antenna
    power_w: float
    centre: Accuracy
    edge: Accuracy


@dataclass(frozen=True)
class Design:
    """A fence radar that meets its `requirements`, as `design_fence` returns it.

    `budget` is its link budget, `antenna` the size of its array, and `sensor` the model of its measurements. `flight`
    is the overhead pass from which `best_elevation_deg` is found. `trades` compares beamwidths, and `reaches` gives the
    coverage at each altitude. `centre` and `edge` are the accuracies for passes through the middle and the edge of the
    fans. `catalogued` counts a catalogue's objects in each band of altitude and inclination, if one was given.
    """

    requirements: Requirements
    budget: Budget
    antenna: Antenna
    sensor: Sensor
    flight: Overflight
    best_elevation_deg: float
    trades: list[Trade]
    reaches: list[Reach]
    centre: Accuracy
    edge: Accuracy
    catalogued: Integers | None = None

    @property
    def power_w(self) -> float:
        """The transmitter power that the link budget needs with this antenna."""
        return self.budget.power_w(self.antenna)

    @property
    def best_beamwidth_deg(self) -> float:
        """The beamwidth in `trades` that gives the least position error at a fan's edge."""
        return min(self.trades, key=lambda trade: trade.edge.position_m).antenna.beamwidth_deg

    @property
    def blind_range_m(self) -> float:
        """The range within which an echo returns while the pulse is still being sent."""
        return SPEED_OF_LIGHT_M_S * self.requirements.pulse_s / 2

    @property
    def unambiguous_range_m(self) -> float:
        """The greatest range from which a whole echo returns before the next pulse is sent."""
        return SPEED_OF_LIGHT_M_S / (2 * self.requirements.prf_hz) - self.blind_range_m

    @property
    def warnings(self) -> list[str]:
        """A sentence for each weakness: ambiguous ranges, blind ranges, or objects that cross a fan within one look."""
        needs, lowest, found = self.requirements, self.reaches[0], []
        nearest_m, furthest_m = lowest.centre_range_m, self.reaches[-1].edge_range_m
        if furthest_m > self.unambiguous_range_m:
            prf_hz = math.floor(10 / (2 * furthest_m / SPEED_OF_LIGHT_M_S + needs.pulse_s)) / 10
            found.append(
                f"range is ambiguous beyond {self.unambiguous_range_m / 1e3:.0f} km, and the fans reach "
                f"{furthest_m / 1e3:.0f} km; a pulse rate of at most {prf_hz:g} Hz avoids that"
            )
        if nearest_m < self.blind_range_m:
            pulse_ms = math.floor(2e5 * nearest_m / SPEED_OF_LIGHT_M_S) / 100
            found.append(
                f"the radar is blind within {self.blind_range_m / 1e3:.0f} km, and objects come as near as "
                f"{nearest_m / 1e3:.0f} km; a pulse of at most {pulse_ms:g} ms avoids that"
            )
        if lowest.time_in_fan_s < needs.dwell_s:
            found.append(
                f"the lowest objects cross a fan in {lowest.time_in_fan_s:.3g} s, less than the {needs.dwell_s:.3g} s "
                "of one look; widen the beam, or integrate fewer pulses"
            )
        return found


def design_fence(needs: Requirements, optimise: bool = False) -> Design:
    """Size a double fence that meets the requirements `needs`.

    With `optimise`, the best elevation and beamwidth replace those asked for. Raises InputError if even an overhead
    pass misses a fan.
    """
    if optimise:
        needs = needs.replace(elevation_deg=round(best_elevation_deg(_flight(needs, 1.0).fused_volume_m3), 1))
        needs = needs.replace(beamwidth_deg=round(design_fence(needs).best_beamwidth_deg, 3))
    budget = budget_for(needs)
    antenna = antenna_for(needs, budget)
    fixed_loss = from_decibels(sum(budget.losses_db.values()) - budget.losses_db["scan"])
    snr_m2 = budget.power_gain2_w * snr_of_one_watt(needs, 1.0, 1.0) / fixed_loss
    site = Site(needs.station, needs.fans, coverage.SPHERE)
    sensor = Sensor(site, needs.bandwidth_hz, snr_m2, needs.dwell_s)
    sensor = sensor.with_fans(scan_beamwidth_deg=antenna.scan_beamwidth_deg)
    inclination_rad = math.radians(needs.inclination_deg)
    centre, edge = (
        site.passing(needs.altitude_m, inclination_rad, east_rad)
        for east_rad in (0.0, site.edge_rad(needs.altitude_m, inclination_rad))
    )
    try:
        at_centre, at_edge = (expected_accuracy(sensor, orbit, budget.rcs_m2) for orbit in (centre, edge))
    except NoResultError as error:
        raise InputError(f"even overhead, {error}; widen the fans' span, or give a steeper inclination") from None
    flight = _flight(needs, snr_m2 * budget.rcs_m2 / needs.dwell_s)
    altitudes_km = np.union1d(np.linspace(needs.min_altitude_km, needs.max_altitude_km, 35), [needs.altitude_km])
    return Design(
        needs,
        budget,
        antenna,
        sensor,
        flight,
        best_elevation_deg(flight.fused_volume_m3),
        beamwidth_trades(needs, budget, sensor, centre, edge),
        [_reach(needs, budget, 1e3 * altitude_km) for altitude_km in altitudes_km.tolist()],
        at_centre,
        at_edge,
    )


def beamwidth_trades(needs: Requirements, budget: Budget, sensor: Sensor, centre: Orbit, edge: Orbit) -> list[Trade]:
    """A wider beam needs a longer array, so one angle gains what the other loses. The looks are held fixed."""
    trades, passes = [], [(orbit, sensor.schedule_s(orbit)) for orbit in (centre, edge)]
    for beamwidth_deg in _BEAMWIDTHS_DEG.tolist():
        antenna = least_antenna(needs, budget, beamwidth_deg)
        antenna = replace(antenna, elements=max(antenna.elements, 4))  # fewer form no beam
        resized = sensor.with_fans(beamwidth_deg=beamwidth_deg, scan_beamwidth_deg=antenna.scan_beamwidth_deg)
        scores = (expected_accuracy(resized, orbit, budget.rcs_m2, schedule_s=times_s) for orbit, times_s in passes)
        trades.append(Trade(antenna, budget.power_w(antenna), *scores))
    return trades


def _flight(needs: Requirements, snr_m4_s: float) -> Overflight:
    beamwidth_rad = math.radians(needs.beamwidth_deg)
    return Overflight(needs.altitude_m, needs.heading_rad, beamwidth_rad, needs.bandwidth_hz, snr_m4_s)


def _reach(needs: Requirements, budget: Budget, altitude_m: float) -> Reach:
    fans, latitude_rad, elevation_rad = needs.fans, math.radians(needs.latitude_deg), math.radians(needs.elevation_deg)
    ranges_m = coverage.slant_range_m(altitude_m, np.array([elevation_rad, coverage.edge_elevation_rad(fans[0])]))
    rcs_m2 = budget.rcs_m2 * (ranges_m / budget.range_m) ** 4 / from_decibels(needs.margin_db)
    centre_m, edge_m = smallest_size_m(rcs_m2 / [from_decibels(budget.losses_db["scan"]), 1], needs.wavelength_m)
    return Reach(
        altitude_m,
        float(ranges_m[0]),
        float(ranges_m[1]),
        float(centre_m),
        float(edge_m),
        coverage.crossing_probability(fans, latitude_rad, altitude_m),
        math.degrees(coverage.min_inclination_rad(fans, latitude_rad, altitude_m)),
        coverage.time_in_fan_s(altitude_m, elevation_rad, math.radians(needs.beamwidth_deg), needs.heading_rad),
        coverage.time_between_fans_s(altitude_m, elevation_rad, needs.heading_rad),
    )
