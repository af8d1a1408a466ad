"""A radar as the signal processing sees it, and the echo that it expects from a moving target."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .._numeric import Booleans, Floats, Samples
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..errors import InputError
from ..observations import Link
from . import kernels
from .antenna import AntennaArray
from .dish import Dish
from .dwells import Dwell, duration_ns
from .fence.cue import Aim, Cue
from .fence.subarrays import Face
from .nulled_array import NulledArray
from .settings import RadarSettings
from .waveforms import Waveform

CUE_SIGMAS = 5.0
_ORBITAL_SPEED_M_S = 8000.0
_WORTH_REPEATING_SAMPLES = 2048
_LOWEST_ORBIT_M = 160e3


class Candidate(NamedTuple):
    """A possible target: its `range_m`, `range_rate_m_s` and range `acceleration_m_s2` at the centre of a dwell."""

    range_m: float
    range_rate_m_s: float
    acceleration_m_s2: float

    @property
    def jerk_m_s3(self) -> float:
        """The third derivative of range for flight in a straight line, which is within 10% of a low orbit's."""
        return -3 * self.range_rate_m_s * self.acceleration_m_s2 / max(self.range_m, _LOWEST_ORBIT_M)


class DirectedCandidate(Candidate):
    """A candidate with the direction in which it was fitted, so that a second fit starts converged."""

    direction: Floats

    @classmethod
    def of(cls, motion: Candidate, direction: Floats) -> "DirectedCandidate":
        candidate = cls(*motion)
        candidate.direction = direction
        return candidate


def direction_of(candidate: Candidate) -> Floats | None:
    """The unit vector in east, north and up, if the candidate carries one."""
    return getattr(candidate, "direction", None)


@dataclass(frozen=True, eq=False)
class Window:
    """A box of range, range rate and acceleration."""

    lowest: Floats
    highest: Floats

    @classmethod
    def around(cls, centre: Candidate, half_widths: Floats) -> "Window":
        return cls(np.subtract(centre, half_widths), np.add(centre, half_widths))

    @property
    def widths(self) -> Floats:
        return self.highest - self.lowest

    @property
    def centre(self) -> Candidate:
        return Candidate(*((self.lowest + self.highest) / 2).tolist())

    def within(self, other: "Window") -> "Window":
        return Window(*np.clip([self.lowest, self.highest], other.lowest, other.highest))


class Radar:
    """The `[radar]` table joined with its waveform. `carrier_hz`, `dwell_s` and `range_m` must be set."""

    def __init__(self, settings: RadarSettings, waveform: Waveform, coverage: Floats | None = None) -> None:
        """Join the `[radar]` table `settings` with its `waveform`. Raises InputError if a key is missing or unsuitable.

        `coverage` is for decimated dwells: the fraction of each sample that lies within the original dwell.
        """
        self.coverage = coverage
        self.settings, self.waveform, self.sample_rate_hz = settings, waveform, waveform.sample_rate_hz
        self.carrier_hz: float = settings.need("carrier_hz")
        self.wavelength_m = SPEED_OF_LIGHT_M_S / self.carrier_hz
        self.dwell_samples = round(settings.need("dwell_s") * self.sample_rate_hz)
        self.dwell_s = self.dwell_samples / self.sample_rate_hz
        if self.dwell_samples < 16:
            raise InputError(f"radar.dwell_s holds {self.dwell_samples} samples, and at least 16 are needed")
        if settings.angle_floor_beamwidths and settings.subarray_m is None:
            raise InputError("radar.angle_floor_beamwidths is a share of a fan's beam, so it needs radar.subarray_m")
        station = settings.need("station")
        self.link = Link(station, settings.transmitter or station, carrier_hz=self.carrier_hz)
        azimuth_rad, elevation_rad = np.radians([settings.azimuth_deg, settings.elevation_deg]).tolist()
        self.array = AntennaArray(np.array(settings.elements_enu_m), self.wavelength_m, azimuth_rad, elevation_rad)
        self.window = self._search_window()
        self.cue: Cue | None = None
        self.dish: Dish | None = None
        self.is_filtered = False  # whether a filter of unknown shape may have cut into the echoes
        self.kept: Booleans | None = None  # the samples of a replica that are not blanked
        self._taps: Samples | None = None
        self._delay_samples = 0.0

    @property
    def channels(self) -> int:
        """The number of receiving elements."""
        return len(self.array)

    @property
    def is_fence(self) -> bool:
        """Whether its cue steers a face of subarrays."""
        return self.cue is not None and self.settings.subarray_m is not None

    @property
    def metres_per_sample(self) -> float:
        """The range that one sample of round-trip delay stands for."""
        return SPEED_OF_LIGHT_M_S / (2 * self.sample_rate_hz)

    def centre_of(self, start_tai_ns: int) -> int:
        """The middle of the dwell that starts at `start_tai_ns`, which is the time tag of its detections."""
        return start_tai_ns + duration_ns(self.dwell_samples / 2, self.sample_rate_hz)

    def pointed(self, start_tai_ns: int) -> "Radar":
        """The radar as its cue points it for the dwell that starts at `start_tai_ns`. Only a fence changes."""
        return self if self.cue is None or not self.is_fence else self.aimed(self.cue.aim(self.centre_of(start_tai_ns)))

    def aimed(self, aim: Aim) -> "Radar":
        """A copy with one fan's face steered as `aim` says, and its window narrowed to where the target may be."""
        assert aim.fan is not None
        other, settings = copy.copy(self), self.settings
        layout = np.array(settings.elements_enu_m), settings.need("subarray_m"), self.wavelength_m
        other.array, other.cue = Face(*layout, aim.fan, aim.direction, aim.direction_covariance), None
        other.window = self.around(aim).within(self.window)
        return other

    def around(self, aim: Aim) -> Window:
        """Where the target of `aim` may be, whether or not that is within the radar's own window."""
        resolution = self.resolution()
        margins = resolution * [3, 3, 0.01]
        if (ridge := self.waveform.ridge) is not None and ridge.is_chirp:
            # A window that cut the ridge short would put the cue's own error into the measurement.
            margins[1] += 2 * resolution[0] / self.dwell_s
            margins[0] += margins[1] * abs(ridge.delay_step_s) * self.waveform.period_s * self.carrier_hz
        return Window.around(Candidate(*aim.motion), CUE_SIGMAS * aim.motion_sigmas + margins)

    def with_waveform(self, waveform: Waveform) -> "Radar":
        """A copy that looks for another `waveform` of the same rate. Raises InputError if that repeats too soon."""
        other = copy.copy(self)
        other.waveform = waveform
        other.window = other._search_window()
        return other

    def facing(self, dwell: Dwell) -> "Radar":
        """The radar whose replicas and beams are altered as `dwell` was."""
        if (alteration := dwell.alteration) is None:
            return self
        other = copy.copy(self)
        other.kept, other._taps = alteration.kept, alteration.taps
        if alteration.nulls is not None:
            other.array = NulledArray(self.array, alteration.nulls)
        return other

    def behind(self, taps: Samples, delay_samples: float) -> "Radar":
        """A copy whose replicas pass through `taps`, which have no delay at the middle one, less `delay_samples`."""
        other = copy.copy(self)
        other._taps = taps if self._taps is None else np.convolve(taps, self._taps)
        other._delay_samples, other.is_filtered = self._delay_samples + delay_samples, True
        return other

    def resolution(self, duration_s: float | None = None) -> Floats:
        """The resolution in range, range rate and acceleration, in SI units, from a peak to about its first null.

        It is for an integration of `duration_s`, by default one dwell.
        """
        duration_s = duration_s or self.dwell_s
        range_m = SPEED_OF_LIGHT_M_S / (2 * math.sqrt(12) * self.waveform.rms_bandwidth_hz)
        rate_m_s = self.wavelength_m / (2 * duration_s)
        return np.array([range_m, rate_m_s, math.sqrt(60) * rate_m_s / duration_s])

    def _search_window(self) -> Window:
        settings = self.settings
        range_m = settings.need("range_m")
        unambiguous_m = len(self.waveform.period) * self.metres_per_sample
        if range_m[1] - range_m[0] > unambiguous_m:
            raise InputError(
                f"radar.range_m is wider than the {unambiguous_m:.0f} m in which the waveform repeats; "
                "narrow it, or lengthen the waveform's period"
            )
        unambiguous_m_s = self.wavelength_m * self.sample_rate_hz / 2
        fastest_m_s = min(_ORBITAL_SPEED_M_S, unambiguous_m_s / 2)
        rate_m_s = settings.range_rate_m_s or (-fastest_m_s, fastest_m_s)
        if rate_m_s[1] - rate_m_s[0] > unambiguous_m_s:
            raise InputError(
                f"radar.range_rate_m_s is wider than the {unambiguous_m_s:.0f} m/s that the sample rate can "
                "tell apart; narrow it, or raise radar.sample_rate_hz"
            )
        overhead_m_s2 = _ORBITAL_SPEED_M_S**2 / max(range_m[0], _LOWEST_ORBIT_M)
        acceleration_m_s2 = settings.acceleration_m_s2 or (-min(10.0, overhead_m_s2), overhead_m_s2)
        return Window(*np.array([range_m, rate_m_s, acceleration_m_s2], dtype=float).T)

    def echo_of(
        self,
        source: Samples,
        origin: float,
        path: tuple[float, ...],
        table: Floats = kernels.VALUE_TAPS,
        margin: int = 0,
    ) -> Samples:
        """One dwell of the signal `source`, as it returns from a target. Its phase is zero at the dwell's centre.

        `origin` is the index into the source at the dwell's start. `path` is the range in metres at the dwell's centre,
        with its first three time derivatives. `table` holds the taps of the interpolating filter. The result reaches
        `margin` samples beyond each end of the dwell.
        """
        echo = np.empty(self.dwell_samples + 2 * margin, np.complex64)
        kernels.delay_and_shift(source, table, *self._position_and_cycles(origin - margin, path), echo)
        return echo

    def _position_and_cycles(self, origin: float, path: tuple[float, ...]) -> tuple[Floats, Floats]:
        """The place in the source and the carrier's phase, as cubics in samples from the dwell's centre."""
        range_m = np.array(path) / [1, self.sample_rate_hz, 2 * self.sample_rate_hz**2, 6 * self.sample_rate_hz**3]
        position, cycles = -range_m / self.metres_per_sample, -2 * range_m / self.wavelength_m
        position[0] += origin
        cycles[0] = 0.0
        return position, cycles

    def replica(self, start_tai_ns: int, motion: Candidate, table: Floats = kernels.VALUE_TAPS) -> Samples:
        """The noise-free echo from a target with this `motion`, in the dwell that starts at `start_tai_ns`.

        `table` is as for `echo_of`.
        """
        replica = self.unblanked_replica(start_tai_ns, motion, table)
        return replica if self.kept is None else replica * self.kept

    def unblanked_replica(
        self, start_tai_ns: int, motion: Candidate, table: Floats = kernels.VALUE_TAPS, margin: int = 0
    ) -> Samples:
        """Like `replica(start_tai_ns, motion, table)`, with nothing blanked and `margin` more samples at each end."""
        margin += 0 if self._taps is None else len(self._taps) // 2
        walk_m = (abs(motion.range_rate_m_s) + abs(motion.acceleration_m_s2) * self.dwell_s) * self.dwell_s
        reach = kernels.TAPS + math.ceil(walk_m / self.metres_per_sample) + max(margin, 2 * margin)
        origin = self.waveform.position(start_tai_ns) + self._delay_samples
        first = math.floor(origin - motion.range_m / self.metres_per_sample) - reach
        path, period = (*motion, motion.jerk_m_s3), len(self.waveform.period)
        steady_share = min(kernels.HELD_SAMPLES * self.metres_per_sample / max(walk_m, 1e-9), 1.0)
        repeats = int(steady_share * self.dwell_samples / period)
        if repeats * period > 2 * period + _WORTH_REPEATING_SAMPLES:
            # The delay of a slow target, such as a geostationary one, is the same for several periods.
            source = self.waveform.segment(first, period + kernels.SPARE + 2 * reach)
            echo = np.empty(self.dwell_samples + 2 * margin, np.complex64)
            position, cycles = self._position_and_cycles(origin - first - margin, path)
            kernels.repeat_and_shift(source, period, repeats, table, position, cycles, echo)
        else:
            source = self.waveform.segment(first, self.dwell_samples + 2 * reach)
            echo = self.echo_of(source, origin - first, path, table, margin)
        return echo if self._taps is None else scipy.signal.fftconvolve(echo, self._taps, "valid")
