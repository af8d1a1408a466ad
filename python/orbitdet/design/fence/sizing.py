"""The link budget solved for power, and the antenna: a parabolic trough that is fed by a line of elements."""

import math
from dataclasses import dataclass

from ...radar import link_budget
from ...radar.link_budget import from_decibels, to_decibels
from ...radar.settings import RadarSettings
from .coverage import edge_elevation_rad, slant_range_m
from .cross_section import least_rcs_m2
from .requirements import Requirements


@dataclass(frozen=True)
class Antenna:
    """Of one fan. The elements are half a wavelength apart, and the aperture's efficiency is 1."""

    wavelength_m: float
    width_m: float
    elements: int

    @property
    def length_m(self) -> float:
        return self.elements * self.wavelength_m / 2

    @property
    def gain(self) -> float:
        return 4 * math.pi * self.width_m * self.length_m / self.wavelength_m**2

    @property
    def beamwidth_deg(self) -> float:
        return math.degrees(self.wavelength_m / self.width_m)

    @property
    def scan_beamwidth_deg(self) -> float:
        return math.degrees(self.wavelength_m / self.length_m)


@dataclass(frozen=True)
class Budget:
    """For the smallest object, at the edge of a fan."""

    required_snr: float
    rcs_m2: float
    range_m: float
    losses_db: dict[str, float]
    power_gain2_w: float  # peak power times the gain squared

    def power_w(self, antenna: Antenna) -> float:
        return self.power_gain2_w / antenna.gain**2


def snr_of_one_watt(needs: Requirements, rcs_m2: float, range_m: float) -> float:
    """With no gain and no loss, by the equation that the echo channel uses."""
    radar = RadarSettings(
        carrier_hz=needs.carrier_hz, dwell_s=needs.dwell_s, power_w=1.0, system_temperature_k=needs.temperature_k
    )
    return link_budget.dwell_snr(radar, needs.duty, rcs_m2, range_m)


def budget_for(needs: Requirements) -> Budget:
    edge_rad = edge_elevation_rad(needs.fans[0])
    losses_db = {
        "scan": float(to_decibels(link_budget.scan_loss(math.radians(needs.span_deg) / 2))),
        "beam_shape": float(to_decibels(link_budget.BEAM_SHAPE_LOSS)),
        "line": needs.line_loss_db,
        "gas": link_budget.gas_loss_db(needs.carrier_hz, edge_rad),
    }
    snr = link_budget.required_snr(needs.detection_probability, needs.false_alarm_probability)
    rcs_m2 = least_rcs_m2(needs.size_cm / 100, needs.wavelength_m)
    range_m = float(slant_range_m(needs.altitude_m, edge_rad))
    wanted = snr * from_decibels(sum(losses_db.values()) + needs.margin_db)
    return Budget(snr, rcs_m2, range_m, losses_db, wanted / snr_of_one_watt(needs, rcs_m2, range_m))


def least_antenna(needs: Requirements, budget: Budget, beamwidth_deg: float) -> Antenna:
    """With the fewest elements that can give the power. Each one adds both power and gain."""
    one = Antenna(needs.wavelength_m, needs.wavelength_m / math.radians(beamwidth_deg), 1)
    return Antenna(one.wavelength_m, one.width_m, math.ceil((budget.power_w(one) / needs.element_power_w) ** (1 / 3)))


def antenna_for(needs: Requirements, budget: Budget) -> Antenna:
    """Long enough for both the power and the scan beamwidth."""
    least = least_antenna(needs, budget, needs.beamwidth_deg)
    elements = max(least.elements, math.ceil(2 / math.radians(needs.scan_beamwidth_deg)))
    return Antenna(least.wavelength_m, least.width_m, elements)
