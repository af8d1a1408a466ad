"""A target emulator: it returns what it hears as satellites would, although it can only answer late."""

import math

import numpy as np

from ..._numeric import Samples
from ...errors import InputError
from .. import kernels
from ..dwells import Dwell, DwellPlan, duration_ns
from .echo import EchoChannel

_SURVEYED_DWELLS = 64
_NOISE_SIGMAS = 4.0
# An input weaker than this share of full-scale power may be the receiver's own noise, which never repeats.
_LOUD_POWER = 1e-4
_LEAST_REPETITION = 0.5
# A radar that is switched on or off fails the test for a moment too.
_PATIENCE_PERIODS = 4


class TargetEmulator:
    """Answers each dwell of input with one that is due `latency_s` later, at its strongest of about `amplitude`.

    An echo that is due sooner than that is taken from whole periods earlier, which only suits a periodic signal.
    Without an amplitude the noise has unit power, as from the echo channel.
    """

    def __init__(
        self, channel: EchoChannel, plan: DwellPlan, latency_s: float, is_periodic: bool, amplitude: float | None
    ) -> None:
        if not channel.is_coherent:
            raise InputError(
                "truth.wander_share and truth.pass_offset_share move the echo from dwell to dwell, "
                "and a target emulator must return one that is unbroken"
            )
        if channel.noise and channel.radar.settings.has_floors:
            raise InputError(
                "radar.range_floor_m and radar.angle_floor_beamwidths move the echo from dwell to dwell, "
                "and a target emulator must return one that is unbroken; leave them out of its scenario"
            )
        self._channel, self._radar = channel, channel.radar
        radar, self._period = channel.radar, len(channel.radar.waveform.period)
        self._latency = round(latency_s * radar.sample_rate_hz)
        self.latency_ns = duration_ns(self._latency, radar.sample_rate_hz)
        self._margin = kernels.TAPS + math.ceil(radar.window.widths[1] * radar.dwell_s / radar.metres_per_sample)
        self.history_samples = max(channel.lead_in_samples, self._period + 2 * self._margin)
        indices = np.unique(np.linspace(0, plan.count - 1, _SURVEYED_DWELLS).astype(int)).tolist()
        survey = [list(filter(None, channel.returns(plan.start_of(index)))) for index in indices]
        if not any(survey):
            raise InputError("no [[target]] is above the horizon between source.start and the end of source.duration_s")
        self._nearest_m = min(echo.path[0] for echoes in survey for echo in echoes)
        self._must_repeat = self._periods_late(self._nearest_m) > 0
        if self._must_repeat and not is_periodic:
            raise self._refusal("the signal was declared not to be periodic")
        strongest = max(sum(echo.amplitude for echo in echoes) for echoes in survey)
        self._gain = np.float32(amplitude / (strongest + _NOISE_SIGMAS * channel.noise) if amplitude else 1)
        self._aperiodic_samples = 0

    def answer(self, heard: Samples, start_tai_ns: int) -> Dwell:
        """`heard` holds `history_samples`, and then the dwell that starts at `start_tai_ns`."""
        radar, due_tai_ns = self._radar, start_tai_ns + self.latency_ns
        power = float(np.mean(np.abs(heard[-max(self._period, radar.dwell_samples) :]) ** 2))
        if self._must_repeat:
            self._check_repetition(heard, power)
        # The strength of the echo is the scenario's, whatever the attenuator on the bench.
        source = heard * np.float32(math.sqrt(radar.waveform.mean_power / power) if power else 0.0)
        samples = self._channel.background(due_tai_ns)[0]
        for echo in filter(None, self._channel.returns(due_tai_ns)):
            range_m = echo.path[0]
            origin = self.history_samples + self._latency - self._periods_late(range_m) * self._period
            # The radar cuts its dwells elsewhere, so the carrier's phase must run on from one of ours to the next.
            cycles = self._channel.carrier_cycles(echo, due_tai_ns)
            self._channel.add_target(samples, source, origin, echo, cycles, due_tai_ns)
        return Dwell(due_tai_ns, samples * self._gain)

    def _periods_late(self, range_m: float) -> int:
        return max(
            math.ceil((self._latency + self._margin - range_m / self._radar.metres_per_sample) / self._period), 0
        )

    def _check_repetition(self, heard: Samples, power: float) -> None:
        count = self._radar.dwell_samples
        now, before = heard[-count:], heard[-count - self._period : -self._period]
        repetition = abs(np.vdot(now, before)) / max(float(np.linalg.norm(now) * np.linalg.norm(before)), 1e-30)
        if power < _LOUD_POWER or repetition >= _LEAST_REPETITION:
            self._aperiodic_samples = 0
        elif np.mean(np.abs(now) ** 2) > power / 2:  # between pulses there is nothing to compare
            self._aperiodic_samples += count
        if self._aperiodic_samples > _PATIENCE_PERIODS * max(count, self._period * self._radar.waveform.mean_power):
            raise self._refusal(f"the signal does not repeat every {self._radar.waveform.period_s * 1e3:g} ms")

    def _refusal(self, cause: str) -> InputError:
        per_ms = self._radar.sample_rate_hz / 1e3
        round_trip_ms = self._nearest_m / self._radar.metres_per_sample / per_ms
        return InputError(
            f"the emulator's latency of {self._latency / per_ms:g} ms leaves no time for the shortest round trip, "
            f"{round_trip_ms:.3g} ms, so it could only return an earlier period, but {cause}; "
            "send the scenario's periodic waveform, or lower the latency"
        )
