"""The radar equation, and the detection and accuracy that follow from it."""

import math
from typing import Any

import numpy as np
from scipy.special import chndtr, chndtrinc

from ..astro.constants import BOLTZMANN_J_K, SPEED_OF_LIGHT_M_S
from .settings import RadarSettings

_MONOPULSE_SLOPE = 1.6
_CERTAIN_SNR = 1e4
BEAM_SHAPE_LOSS = math.sqrt(8 * math.log(2) / math.pi)  # the mean over a crossing of a Gaussian beam


def from_decibels(level_db: float) -> float:
    return 10 ** (level_db / 10)


def to_decibels(ratio: Any) -> Any:
    return 10 * np.log10(ratio)


def echo_to_noise_density_hz(
    radar: RadarSettings, carrier_hz: float, rcs_m2: float, uplink_m: float, downlink_m: float
) -> float:
    """Echo power at one element while the transmitter is on, over the noise power in one hertz."""
    gain = from_decibels(sum(radar.gains_db(carrier_hz)) - radar.loss_db)
    spreading = (SPEED_OF_LIGHT_M_S / carrier_hz) ** 2 / ((4 * math.pi) ** 3 * (uplink_m * downlink_m) ** 2)
    return radar.need("power_w") * gain * rcs_m2 * spreading / (BOLTZMANN_J_K * radar.system_temperature_k)


def dwell_snr(radar: RadarSettings, duty: float, rcs_m2: Any, range_m: Any) -> Any:
    """The monostatic SNR, as a ratio, after integration over a dwell and the array. It takes arrays too."""
    density_hz = echo_to_noise_density_hz(radar, radar.need("carrier_hz"), rcs_m2, range_m, range_m)
    return density_hz * radar.need("dwell_s") * duty * len(radar.elements_enu_m)


def detection_probability(snr: Any, false_alarm_probability: float) -> Any:
    """Of a steady target in one cell: Marcum's Q function."""
    return 1 - chndtr(-2 * math.log(false_alarm_probability), 2, 2 * np.minimum(snr, _CERTAIN_SNR))


def required_snr(probability: float, false_alarm_probability: float) -> float:
    """The inverse of `detection_probability`."""
    return float(chndtrinc(-2 * math.log(false_alarm_probability), 2, 1 - probability)) / 2


def scan_loss(scan_rad: Any) -> Any:
    """Of an array that looks away from its boresight, out and back, as a ratio."""
    return np.cos(scan_rad) ** -2.5


def gas_loss_db(carrier_hz: float, elevation_rad: float) -> float:
    """Oxygen and water vapour, out and back from sea level: ITU-R P.676's first approximation, for under 57 GHz."""
    ghz, vapour_g_m3 = carrier_hz / 1e9, 7.5
    oxygen_db_km = (7.19e-3 + 6.09 / (ghz**2 + 0.227) + 4.81 / ((ghz - 57) ** 2 + 1.5)) * ghz**2 * 1e-3
    lines = 3.6 / ((ghz - 22.2) ** 2 + 8.5) + 10.6 / ((ghz - 183.3) ** 2 + 9) + 8.9 / ((ghz - 325.4) ** 2 + 26.3)
    vapour_db_km = (0.05 + 0.0021 * vapour_g_m3 + lines) * ghz**2 * vapour_g_m3 * 1e-4
    layers = (oxygen_db_km, 6.0), (vapour_db_km, 1.6 * (1 + 3 / ((ghz - 22.2) ** 2 + 5)))
    return 2 * sum(db_km * km / math.sqrt(math.sin(elevation_rad) ** 2 + 2 * km / 8500) for db_km, km in layers)


def range_sigma_m(bandwidth_hz: float, snr: Any, floor: float = 0.1) -> Any:
    """The rule of thumb for range noise. `floor` is the share of the resolution that no SNR removes."""
    return SPEED_OF_LIGHT_M_S / (2 * bandwidth_hz) * np.sqrt(1 / (2 * snr) + floor**2)


def angle_sigma_rad(beamwidth_rad: Any, snr: Any, floor: float = 0.01) -> Any:
    """Likewise for a monopulse angle."""
    return beamwidth_rad * np.sqrt(1 / (2 * _MONOPULSE_SLOPE**2 * snr) + floor**2)
