"""The radar equation."""

import math

from ..astro.constants import BOLTZMANN_J_K, SPEED_OF_LIGHT_M_S
from .settings import RadarSettings


def from_decibels(level_db: float) -> float:
    return 10 ** (level_db / 10)


def echo_to_noise_density_hz(
    radar: RadarSettings, carrier_hz: float, rcs_m2: float, uplink_m: float, downlink_m: float
) -> float:
    """Echo power at one element while the transmitter is on, over the noise power in one hertz."""
    gain = from_decibels(radar.transmit_gain_db + radar.element_gain_db - radar.loss_db)
    spreading = (SPEED_OF_LIGHT_M_S / carrier_hz) ** 2 / ((4 * math.pi) ** 3 * (uplink_m * downlink_m) ** 2)
    return radar.need("power_w") * gain * rcs_m2 * spreading / (BOLTZMANN_J_K * radar.system_temperature_k)
