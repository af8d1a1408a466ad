"""What came back through the cable: where the programme lies in it, and whether it is whole and unclipped.

All that was sent is known, noise included, so each slot can be checked against it. That serves only to name faults.
"""

from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal

from ..._numeric import Samples
from ...errors import NoResultError
from ...hardware.direct_path import find_direct_path, nearest_zero
from ...hardware.loopback import is_clipped
from ...radar import Dwell
from .programme import Programme

_LONGEST_GAP_S = 10.0
_LEAST_PEAK = 40.0  # of a correlation's power over its mean
_LEAST_SLIP = 0.6  # samples
_MOST_COMPRESSION = 0.9
_CLIPPED = "add attenuation, or lower radio.receive_gain_db, radio.transmit_gain_db or radio.amplitude"
_DROPPED = "lower radar.sample_rate_hz, or free the computer and the radio's link"


@dataclass(frozen=True, eq=False)
class Capture:
    """A radio's `samples` (n, channels). Each of `stamps` is a tag's index, with its time in samples if it has one."""

    samples: Samples
    stamps: list[tuple[int, float | None]]


class _Likeness(NamedTuple):
    start: int
    lag: float
    gain: float


class Cable:
    """A `capture` of a `programme`, with measured gaps filled. Indices count the samples that were sent.

    Raises `NoResultError` if the cable is out, the input is clipped, or samples were dropped without a time stamp.
    """

    def __init__(self, programme: Programme, capture: Capture) -> None:
        self._programme, self._slot, self._rate_hz = programme, programme.slot, programme.radar.sample_rate_hz
        self._fill_gaps(capture)
        self._check_level()
        self._turn = self._find_turn()
        self.latency = self._find_marker()
        first, end = programme.calibration_start + self.latency, programme.end + self.latency
        self.gaps = [gap for gap in self._gaps if gap.stop > first and gap.start < end]
        if breaks := [index for index in self._breaks if first < index < end]:
            raise NoResultError(
                f"samples were dropped: the radio overflowed {len(breaks)} time(s), first after "
                f"{breaks[0] / self._rate_hz:.2f} s, and did not say by how much; {_DROPPED}"
            )
        self._check_continuity()
        heard = self._samples[programme.pass_start + self.latency : end]
        self.peak = float(np.abs(heard.view(np.float32)).max())

    def take(self, start: int) -> Samples | None:
        """The slot that begins `start` samples after the programme's first, or None if any of it was lost."""
        first, end = start + self.latency, start + self.latency + self._slot
        is_whole = first >= 0 and end <= len(self._samples)
        is_whole &= not any(gap.start < end and first < gap.stop for gap in self._gaps)
        return self._samples[first:end] if is_whole else None

    def since_stamp(self, start: int) -> int:
        """How many samples before `start` the radio last stated its time. Its count drifts from there."""
        return start + self.latency - max(index for index in self._stamps if index <= max(start + self.latency, 0))

    def _fill_gaps(self, capture: Capture) -> None:
        pieces, done, added = [], 0, 0
        self._gaps, self._breaks, self._stamps = list[range](), list[int](), [0]
        for (earlier, before), (index, now) in pairwise([(0, None), *capture.stamps]):
            gap = None if now is None or before is None else round(now - before) - (index - earlier)
            if gap is None or not 0 <= gap < _LONGEST_GAP_S * self._rate_hz:
                self._breaks.append(index + added)
            elif gap:
                pieces += [capture.samples[done:index], np.zeros((gap, capture.samples.shape[1]), np.complex64)]
                self._gaps.append(range(index + added, index + added + gap))
                done, added = index, added + gap
            self._stamps.append(index + added)
        self._samples = np.concatenate([*pieces, capture.samples[done:]])

    def _slots(self, end: int) -> Samples:
        whole = min(end, len(self._samples)) // self._slot * self._slot
        return self._samples[:whole].reshape(-1, self._slot, self._samples.shape[1])

    @property
    def _head(self) -> int:
        """The marker has come by then."""
        return self._programme.pass_start + len(self._programme.samples) - self._programme.end

    def _check_level(self) -> None:
        slots = self._slots(len(self._samples))
        if (count := sum(map(is_clipped, slots))) > len(slots) / 50:
            raise NoResultError(f"the input is clipped in {count} of {len(slots)} dwells; {_CLIPPED}")

    def _find_turn(self) -> float:
        waveform = self._programme.calibrator.waveform
        paths = (find_direct_path(waveform, Dwell(waveform.epoch_tai_ns, slot)) for slot in self._slots(self._head))
        if not (turns := [path.turn for path in islice(filter(None, paths), 5)]):
            level_db = 10 * np.log10(np.mean(np.abs(self._samples[: self._head]) ** 2) + 1e-20)
            raise NoResultError(
                "no signal came through the cable: what was sent does not stand out of the input, which is at "
                f"{level_db:.0f} dB of full scale; check the cable, the attenuator, the antenna ports and the gains"
            )
        return float(np.median(turns))

    def _steadied(self, samples: Samples) -> Samples:
        """The first channel, without DC or the frequency offset."""
        column = samples[:, 0] - samples[:, 0].mean()
        return column * np.exp(-2j * np.pi * self._turn * np.arange(len(column))).astype(np.complex64)

    def _search(self, starts: list[int], first: int, end: int, least_gain: float = 0.0) -> int | None:
        """By how much some slots of the programme are late, if they lie between two indices of the capture."""
        first = max(first, 0)
        if len(heard := self._samples[first:end]) <= (count := starts[-1] - starts[0] + self._slot):
            return None
        heard, power = self._steadied(heard), np.zeros(len(heard) - count + 1)
        for start in starts:
            sent = self._programme.samples[start : start + self._slot]
            matched = scipy.signal.oaconvolve(heard, sent[::-1].conj(), "valid")
            power += np.abs(matched[start - starts[0] :][: len(power)]) ** 2
        best = int(np.argmax(power))
        least = max(_LEAST_PEAK * power.mean(), (least_gain * np.vdot(sent, sent).real) ** 2)
        return first + best - starts[0] if power[best] > least else None

    def _find_marker(self) -> int:
        programme = self._programme
        starts = list(range(programme.marker_start, programme.pass_start, programme.block))
        if (latency := self._search(starts, 0, self._head)) is None:
            raise NoResultError(
                "the calibration signal was heard, but not the marker after it: samples were dropped, or the radio "
                f"takes longer than bench.latency_s, {programme.scenario.bench.latency_s:g} s, to return them"
            )
        return latency

    def _compare(self, start: int, heard: Samples) -> _Likeness | None:
        sent = self._programme.samples[start : start + self._slot]
        matched = np.abs(scipy.fft.ifft(scipy.fft.fft(self._steadied(heard)) * scipy.fft.fft(sent).conj()))
        best = int(np.argmax(matched))
        if not matched[best] ** 2 > min(_LEAST_PEAK, self._slot / 50) * np.median(matched) ** 2:
            return None
        before, peak, after = matched.take([best - 1, best, best + 1], mode="wrap")
        lag = best + (after - before) / (2 * (2 * peak - before - after))
        return _Likeness(start, nearest_zero(float(lag), self._slot), float(peak / np.vdot(sent, sent).real))

    def _check_continuity(self) -> None:
        programme, found = self._programme, list[_Likeness]()
        for start in range(programme.calibration_start, programme.end, self._slot):
            if (heard := self.take(start)) is not None:
                if (likeness := self._compare(start, heard)) is None:
                    raise self._explain_loss(start, found)
                found.append(likeness)
            elif start + self.latency + self._slot > len(self._samples):
                raise NoResultError(f"samples were dropped: the radio's stream ended early; {_DROPPED}")
        steady, varied = ([one for one in found if (one.start < programme.marker_start) == kind] for kind in (1, 0))
        if not steady or not varied:
            raise NoResultError(f"samples were dropped: the radio overflowed {len(self.gaps)} times; {_DROPPED}")
        # A filter delays a narrow signal and a wide one differently, so each kind is compared with itself.
        pairs = [pair for part in (steady, varied) for pair in pairwise(part) if self._is_unbroken(*pair)]
        steps = np.array([nearest_zero(later.lag - earlier.lag, self._slot) for earlier, later in pairs])
        for (_, later), slip in zip(pairs, steps - np.median(steps) if pairs else (), strict=True):
            if abs(slip) > _LEAST_SLIP:
                is_periodic = later.start < programme.marker_start
                raise self._slipped(later.start, round(slip)) if is_periodic else self._explain_loss(later.start, found)
        # The calibration signal is always at the peak level, which the noise of the pass seldom reaches.
        loud, soft = (np.median([one.gain for one in part]) for part in (steady, varied))
        if loud < _MOST_COMPRESSION * soft:
            raise NoResultError(
                f"the input is clipped: a strong signal has {20 * np.log10(soft / loud):.1f} dB less gain than a weak "
                f"one; {_CLIPPED}"
            )

    def _is_unbroken(self, earlier: _Likeness, later: _Likeness) -> bool:
        return later.start - earlier.start == self._slot and self.since_stamp(later.start) >= self._slot

    def _explain_loss(self, start: int, found: list[_Likeness]) -> NoResultError:
        programme, reach = self._programme, len(self._programme.samples) - self._programme.end
        # The echoes of two dwells are somewhat alike, but only the right one matches in its noise too.
        earlier = [one for one in found if programme.marker_start <= one.start < start - self._slot]
        least_gain = 0.8 * float(np.median([one.gain for one in earlier] or [0.0]))
        expected = self.latency + (round(earlier[-1].lag) if earlier else 0)
        for later in (start + self._slot, start + reach // 2, programme.end - self._slot):
            later = min(max(later, programme.pass_start), programme.end - self._slot)
            latency = self._search([later], later + expected - reach, later + expected + reach, least_gain)
            if latency is not None:
                return self._slipped(start, latency - expected)
        when_s = (start + self.latency) / self._rate_hz
        return NoResultError(f"the signal vanished after {when_s:.2f} s; check the cable, and look for dropped samples")

    def _slipped(self, start: int, slip: int) -> NoResultError:
        sign = f"comes {abs(slip)} sample(s) {'late, as after an underflow' if slip > 0 else 'early'}"
        return NoResultError(
            f"samples were dropped, and the radio did not report it: after {(start + self.latency) / self._rate_hz:.2f}"
            f" s the signal {sign if slip else 'is broken'}; {_DROPPED}"
        )
