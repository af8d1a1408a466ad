"""A recording as the antenna heard it: with the date, the tuning and the sense that its scenario gives."""

import bisect
import itertools
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from ..._numeric import Floats, Samples
from ...astro.time import DAY_NS, format_utc, parse_time, seconds_between, to_ns
from ...config.scenario import Scenario
from ...errors import InputError, warn
from ...radar.dwells import duration_ns
from ..recordings.base import Capture, SampleFile
from .reader import Recording

_HILBERT_REACH_S = 0.025  # its band then starts at 50 Hz
_HILBERT_REACH_SAMPLES = 64, 1 << 14
_LATEST_START_S = 60.0  # after the end of a stored scenario's run, for its recording still to be that run's


class Described(Recording):
    """Complex samples in which a higher frequency is higher at the antenna too.

    `carrier_hz` is the first tuning. A beacon's captures keep their own tunings, since the receiver may follow a
    Doppler shift wider than its band. A radar's are mixed to the first.
    """

    def __init__(self, stored: SampleFile, scenario: Scenario) -> None:
        """What `stored` holds, given `scenario`. Raises `InputError` for a date or a key that cannot be right."""
        self._stored, self._scenario = stored, scenario
        for name in ("path", "data_path", "channels", "sample_rate_hz", "count", "is_cut_off", "is_endless"):
            setattr(self, name, getattr(stored, name))
        self._is_mirrored = scenario.recording.invert
        captures = self._tuned(self._dated(stored.captures))
        self._carrier_hz = captures[0].carrier_hz
        self._steps = [] if scenario.beacon.is_enabled else self._mixing(captures)
        if self._steps:
            captures = [replace(capture, carrier_hz=self._carrier_hz) for capture in captures]
        self.captures = tuple(captures)

    @property
    def carrier_hz(self) -> float | None:
        """The first tuning, at the antenna, or None if nothing gives it."""
        return self._carrier_hz

    def _dated(self, captures: tuple[Capture, ...]) -> list[Capture]:
        source, stored = self._scenario.source, self._stored
        own_ns, start_ns = captures[0].tai_ns, self._scenario.recording.start
        if start_ns is None and (own_ns is None or stored.has_local_time):
            start_ns = source.start
        if start_ns is None:
            if own_ns is not None:
                self._check_date(own_ns)
                self.time_sigma_s = stored.time_sigma_s
            return list(captures)
        # The file's own steps in time are kept.
        shift_ns = start_ns - (own_ns or 0)
        return [
            replace(one, tai_ns=start_ns + duration_ns(one.first_sample, self.sample_rate_hz))
            if own_ns is None or one.tai_ns is None
            else replace(one, tai_ns=one.tai_ns + shift_ns)
            for one in captures
        ]

    def _check_date(self, tai_ns: int) -> None:
        source, date = self._scenario.source, format_utc(tai_ns, 0)
        remedy = "give the time of its first sample as recording.start"
        is_vouched_for = source.start is not None and abs(tai_ns - source.start) < DAY_NS
        # A clock that was never set counts from 1970, 1980 or 2000.
        is_unset = tai_ns < parse_time("1990-01-01T00:00:00Z") or date.startswith("2000-01-01") or date > "2100"
        if is_unset and not is_vouched_for:
            raise InputError(f"is dated {date}, which is not plausible; {remedy}", self.path)
        if self._stored.has_local_time:
            warn(f"names no time zone, so this computer's was taken, which gives {date}; if not, {remedy}", self.path)
        elif source.start is not None:
            latest_s = 1.0 if source.duration_s is None else source.duration_s + _LATEST_START_S
            if not -1.0 <= seconds_between(source.start, tai_ns) <= latest_s:
                warn(f"is dated {date}, so source.start is not used; to override the date, {remedy}", self.path)

    def _tuned(self, captures: list[Capture]) -> list[Capture]:
        settings, stated_hz, stored = self._scenario.recording, self._scenario.radar.carrier_hz, self._stored
        tuning_hz = next((capture.carrier_hz for capture in captures if capture.carrier_hz), None)
        if settings.converter_hz and tuning_hz is None:
            cause = "states no frequency for recording.converter_hz to change; give that at the antenna"
            raise InputError(f"{cause} as radar.carrier_hz", self.path)
        if tuning_hz is not None:
            # Below zero, the converter's oscillator lay above the signal, which mirrors the spectrum.
            self._is_mirrored ^= tuning_hz + settings.converter_hz < 0
            is_rounded = abs(abs(tuning_hz + settings.converter_hz) - (stated_hz or 0)) <= stored.carrier_step_hz
            for index, capture in enumerate(captures):
                tuning_hz = capture.carrier_hz or tuning_hz
                is_stated = stated_hz and is_rounded and stored.carrier_step_hz
                carrier_hz = stated_hz if is_stated else abs(tuning_hz + settings.converter_hz)
                captures[index] = replace(capture, carrier_hz=carrier_hz)
        return self._retuned(captures) if settings.retunes else captures

    def _retuned(self, captures: list[Capture]) -> list[Capture]:
        """Cut the captures at each entry of `recording.retunes`."""
        if len({capture.carrier_hz for capture in captures}) > 1:
            raise InputError("states its own changes of frequency; leave out recording.retunes", self.path)
        times_s, tunings_hz = zip(*self._scenario.recording.retunes, strict=True)
        tunings = [captures[0].carrier_hz or self._scenario.radar.need("carrier_hz"), *tunings_hz]
        rate_hz, origin_ns, pieces = self.sample_rate_hz, captures[0].tai_ns, []
        for capture in captures:
            elapsed_s = capture.first_sample / rate_hz
            if capture.tai_ns is not None and origin_ns is not None:
                elapsed_s = seconds_between(origin_ns, capture.tai_ns)
            cuts = [round((time_s - elapsed_s) * rate_hz) for time_s in times_s]
            inside = sorted({cut for cut in cuts if 0 < cut < capture.count})
            for start, stop in itertools.pairwise([0, *inside, capture.count]):
                tai_ns = None if capture.tai_ns is None else capture.tai_ns + to_ns(start / rate_hz)
                tuning_hz = tunings[bisect.bisect_right(cuts, start)]
                pieces.append(Capture(capture.first_sample + start, stop - start, tai_ns, tuning_hz))
        return pieces

    def _mixing(self, captures: list[Capture]) -> list[tuple[int, float, float]]:
        """For each capture: its first sample, and the mixer's turns there and for each sample."""
        steps, turns = [], 0.0
        for capture in captures:
            shift_hz = (capture.carrier_hz or 0.0) - (self._carrier_hz or 0.0)
            if abs(shift_hz) >= self.sample_rate_hz / 2:
                cause = f"is retuned by {shift_hz:.12g} Hz at sample {capture.first_sample}, out of the radar's band"
                raise InputError(cause, self.path)
            steps.append((capture.first_sample, turns, shift_hz / self.sample_rate_hz))
            turns = (turns + capture.count * steps[-1][2]) % 1
        return steps if any(step[2] for step in steps) else []

    def values(self, first_sample: int, count: int) -> Samples:
        """As `SampleFile.values`."""
        read = self._analytic if self._stored.is_audio else self._stored.values
        samples = read(first_sample, count)
        if self._is_mirrored:
            samples = samples.conj()
        if self._steps:
            firsts, turns, slopes = self._step_table
            indices = first_sample + np.arange(len(samples))
            which = np.searchsorted(firsts, indices, "right") - 1
            mixer = np.exp(2j * np.pi * (turns[which] + slopes[which] * (indices - firsts[which])))
            samples = samples * mixer.astype(np.complex64)[:, None]
        return samples

    @cached_property
    def _step_table(self) -> Floats:
        return np.array(self._steps).T

    def _analytic(self, first_sample: int, count: int) -> Samples:
        """Real samples with their Hilbert transform, which leaves the upper sideband alone."""
        reach = int(np.clip(_HILBERT_REACH_S * self.sample_rate_hz, *_HILBERT_REACH_SAMPLES))
        start = max(first_sample - reach, 0)
        real = self._stored.values(start, min(first_sample + count + reach, self.count) - start).real
        if not len(real):
            return real.astype(np.complex64)
        turned = scipy.signal.fftconvolve(np.where(np.isfinite(real), real, 0), _hilbert(reach), "same", axes=0)
        return (real + 1j * turned).astype(np.complex64)[first_sample - start :][:count]


@lru_cache(maxsize=2)
def _hilbert(reach: int) -> Floats:
    lags = np.arange(-reach, reach + 1)
    return (2 / np.pi * (lags % 2) / np.where(lags, lags, 1) * np.kaiser(len(lags), 8.0)).astype(np.float32)[:, None]
