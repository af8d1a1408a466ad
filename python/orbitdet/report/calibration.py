"""A calibration, for the terminal."""

import math

from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..hardware.calibration import Calibration


def calibration_summary(found: Calibration) -> str:
    """What was `found`, as lines for the terminal."""
    delay, delay_sigma = found.delay_s * found.sample_rate_hz, found.delay_sigma_s * found.sample_rate_hz
    clock = ", so the clock is taken to be shared" if found.shares_clock else ""
    lines = [
        f"Delay              {delay:.5f} ± {delay_sigma:.2g} samples, "
        f"or {found.delay_s * SPEED_OF_LIGHT_M_S / 2:.2f} m of range",
        f"Frequency offset   {found.frequency_offset_hz:+.4f} ± {found.frequency_offset_sigma_hz:.2g} Hz",
        f"Sample-rate error  {found.rate_error_ppm:+.5f} ± {found.rate_error_sigma_ppm:.2g} ppm{clock}",
        "",
        "Channel  Gain (dB)          Phase (deg)         Image (dB)  Response",
    ]
    for index, (one, image) in enumerate(zip(found.channels, found.images, strict=True)):
        level = f"{20 * math.log10(abs(image)):.1f}" if abs(image) > 3 * one.image_sigma else "not seen"
        lines.append(
            f"{index:7}  {one.gain_db:+7.3f} ± {one.gain_sigma_db:.4f}   "
            f"{one.phase_deg:+8.3f} ± {one.phase_sigma_deg:.4f}   {level:10}  "
            + ("equalised" if one.response else "flat")
        )
    return "\n".join(lines)
