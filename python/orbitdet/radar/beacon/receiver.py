"""A receiver that listens to a satellite's carrier or to the echo of one, and where in frequency and rate it can be."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Dynamics, Ephemeris, Orbit, Tle
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.time import SECOND_NS, to_ns
from ...errors import InputError
from ...observations import Link, MeasurementModel, Network, Quantity
from ..dish import Dish
from ..dwells import duration_ns
from ..settings import RadarSettings
from .settings import BeaconSettings

_FASTEST_M_S = 8000.0  # along the line of sight, in low orbit
_RISING_M_S2 = 10.0  # only gravity can make a range rate fall, and so a frequency rise
_FEWEST_SAMPLES, _FEWEST_SYMBOLS = 256, 100
_AHEAD_NS = 600 * SECOND_NS
_HIDDEN_RAD = math.radians(-3.0)


class FrequencyWindow(NamedTuple):
    """Frequencies from the tuning, and their rates of change."""

    lowest_hz: float
    highest_hz: float
    lowest_hz_s: float
    highest_hz_s: float

    def shifted(self, shift_hz: float) -> "FrequencyWindow":
        """The same window, `shift_hz` higher."""
        return self._replace(lowest_hz=self.lowest_hz + shift_hz, highest_hz=self.highest_hz + shift_hz)


class Beacon:
    """The receiver's tuning and dwell, and what it is told of the downlink."""

    def __init__(
        self, radar: RadarSettings, settings: BeaconSettings, is_retuned: bool = False, is_echo: bool = False
    ) -> None:
        """From the tables `radar` and `settings`. Raises InputError if they disagree, allowing for `is_retuned`.

        If `is_echo`, or if `radar` names a transmitter, the carrier comes from the ground by way of the satellite.
        """
        self.radar, self.settings = radar, settings
        self.carrier_hz: float = radar.need("carrier_hz")
        self.sample_rate_hz: float = radar.need("sample_rate_hz")
        self.dwell_samples: int = round(radar.need("dwell_s") * self.sample_rate_hz)
        self.dwell_s, self.channels = self.dwell_samples / self.sample_rate_hz, len(radar.elements_enu_m)
        self.frequency_hz = settings.frequency_hz or self.carrier_hz
        transmitter = radar.transmitter or (radar.need("station") if is_echo else None)
        self.link = Link(radar.need("station"), transmitter, carrier_hz=self.frequency_hz)
        self.legs = 1 if transmitter is None else 2
        self.hz_per_m_s = self.legs * self.frequency_hz / SPEED_OF_LIGHT_M_S
        self.dish: Dish | None = None
        self.wander_hz = settings.wander_ppb * self.frequency_hz / 1e9
        # Raising the samples to this power leaves a bare carrier.
        self.power = 2 if settings.modulation == "bpsk" else 1
        self.half_bandwidth_hz: float = settings.need("symbol_rate_hz") if self.power == 2 else 0.0
        if settings.is_fsk:
            self.half_bandwidth_hz = settings.peak_deviation_hz + settings.need("symbol_rate_hz") / 2
        self.quickest_pass_s = _FASTEST_M_S / settings.max_acceleration_m_s2  # the least distance over the speed
        self.reach_hz = self.hz_per_m_s * _FASTEST_M_S + settings.tolerance_ppm * self.frequency_hz / 1e6
        # On a straight path the range's third derivative peaks at 0.86 a² / v.
        self.max_bend_hz_s2 = self.hz_per_m_s * settings.max_acceleration_m_s2**2 / _FASTEST_M_S
        self.whole_window = self.window(np.array([-_FASTEST_M_S, _FASTEST_M_S]), settings.max_acceleration_m_s2)
        self._check(is_retuned)

    def _check(self, is_retuned: bool) -> None:
        if self.channels != 1:
            raise InputError(f"a [beacon] is heard on one antenna, but radar.elements_enu_m lists {self.channels}")
        if self.dwell_samples < _FEWEST_SAMPLES:
            raise InputError(f"a dwell needs {_FEWEST_SAMPLES} samples to show the noise level: raise radar.dwell_s")
        if self.settings.is_fsk and self.settings.need("symbol_rate_hz") * self.dwell_s < _FEWEST_SYMBOLS:
            raise InputError(f"a dwell needs {_FEWEST_SYMBOLS} symbols of FSK to show its centre: raise radar.dwell_s")
        if (
            0 if is_retuned else abs(self.frequency_hz - self.carrier_hz)
        ) + self.half_bandwidth_hz >= self.sample_rate_hz / 2:
            raise InputError(
                f"the downlink at beacon.frequency_hz = {self.frequency_hz:.12g} does not fit in the "
                f"{self.sample_rate_hz:g} Hz about radar.carrier_hz = {self.carrier_hz:.12g}"
            )
        # What a linear chirp leaves of a cubic phase is pi bend T³ / 60 at the ends. Allow a radian.
        longest_s = (60 / (math.pi * self.power * self.max_bend_hz_s2)) ** (1 / 3)
        if self.dwell_s > longest_s:
            raise InputError(
                f"the carrier is no linear chirp over a whole dwell: lower radar.dwell_s to {longest_s:.2g}, "
                "or beacon.max_acceleration_m_s2 if the orbit is high"
            )

    def centre_of(self, start_tai_ns: int) -> int:
        return start_tai_ns + duration_ns(self.dwell_samples / 2, self.sample_rate_hz)

    def widest_window(self, shift_hz: float) -> FrequencyWindow | None:
        """Where any satellite can be, with the tuning `shift_hz` above `carrier_hz`. None if out of the band."""
        window = self.window(np.array([-_FASTEST_M_S, _FASTEST_M_S]), self.settings.max_acceleration_m_s2, 0, shift_hz)
        return window if window.lowest_hz < window.highest_hz else None

    def window(
        self, range_rates_m_s: Floats, most_m_s2: float, least_m_s2: float = 0.0, shift_hz: float = 0.0
    ) -> FrequencyWindow:
        """Where such motion puts the carrier, with both oscillators' errors, as far as the band reaches."""
        heard_hz = self.frequency_hz - self.carrier_hz - shift_hz - self.hz_per_m_s * range_rates_m_s
        slack_hz, edge_hz = self.settings.tolerance_ppm * self.frequency_hz / 1e6, self.sample_rate_hz / 2
        return FrequencyWindow(
            max(float(heard_hz.min()) - slack_hz, -edge_hz),
            min(float(heard_hz.max()) + slack_hz, edge_hz),
            -self.hz_per_m_s * most_m_s2,
            self.hz_per_m_s * (_RISING_M_S2 - least_m_s2),
        )


class Aid:
    """Narrows the search to what a known orbit predicts, were the satellite up to `slip_s` early or late."""

    def __init__(self, beacon: Beacon, network: Network, dynamics: Dynamics, orbit: Orbit | Tle) -> None:
        self._beacon, self._network, self._dynamics, self._orbit = beacon, network, dynamics, orbit
        slip_s = beacon.settings.slip_s
        self._slips_s = np.linspace(-slip_s, slip_s, 2 * math.ceil(slip_s / 5) + 1)
        self._path: Ephemeris | None = None
        self._span_ns = 0, 0

    def window(self, tai_ns: int, shift_hz: float = 0.0) -> FrequencyWindow | None:
        """Where it can be at `tai_ns`, with the tuning `shift_hz` high. None while it is below the horizon."""
        instants_ns = tai_ns + to_ns(self._slips_s)
        quantities = Quantity.RANGE_RATE, Quantity.ELEVATION
        model = MeasurementModel(self._network, self._beacon.link, quantities, instants_ns)
        rates_m_s, elevations_rad = model.values(self._states(instants_ns)).T
        if elevations_rad.max() < _HIDDEN_RAD:
            return None
        accelerations_m_s2 = np.diff(rates_m_s) / np.diff(self._slips_s)
        # The margin is for an error across the path, which changes the distance of closest approach.
        most_m_s2, least_m_s2 = 1.2 * max(accelerations_m_s2.max(), 0.0), 0.8 * accelerations_m_s2.min()
        window = self._beacon.window(rates_m_s, most_m_s2 + _RISING_M_S2, least_m_s2, shift_hz)
        return window if window.lowest_hz < window.highest_hz else None

    def _states(self, tai_ns: Integers) -> Floats:
        if isinstance(self._orbit, Tle):
            return self._orbit.states(tai_ns)
        if self._path is None or tai_ns[0] < self._span_ns[0] or tai_ns[-1] > self._span_ns[1]:
            self._span_ns = int(tai_ns[0]), int(tai_ns[-1]) + _AHEAD_NS
            self._path = self._dynamics.propagate(self._orbit, list(self._span_ns))
        return self._path.states(tai_ns)
