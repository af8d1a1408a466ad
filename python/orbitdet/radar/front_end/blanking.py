"""Samples that are far too loud: impulses, the radar's own pulse, and clipping."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from ..._numeric import Booleans, Floats, Samples
from ...errors import warn
from ..waveforms import Waveform

_BLOCK = 16  # samples, which are kept or blanked together
_MOST_WINDOW = 255  # blocks; an impulse fills under half of them
_LOUD = 3.6  # times the usual energy, which a block of noise passes once in 10^10
_TAIL = 29.0  # times the upper quartile's excess over the median; one value's energy passes it once in 10^9
_GUARD = 2  # samples on each side of the transmitted pulse
_LATEST = 8  # samples by which a receiver may delay it
_CLIP_VALUES = 2048


class Blanker:
    """An impulse stands out from its surroundings for less time than an echo can."""

    def __init__(self, dwell_samples: int, waveform: Waveform | None = None, longest: float = math.inf) -> None:
        """For dwells of `dwell_samples` with echoes of `waveform`. No impulse lasts more than `longest` samples."""
        self._waveform, self._sent = waveform, None
        window = min(dwell_samples / 2, 2 * longest)
        if waveform is not None:
            window = min(window, len(waveform.period))
            powers = np.abs(waveform.period) ** 2
            if waveform.mean_power < 0.9 and powers.any():
                # A code's changes of phase may pass through zero.
                self._sent = scipy.ndimage.maximum_filter1d(powers > powers.max() / 100, 2 * _GUARD + 1, mode="wrap")
                edges = np.flatnonzero(np.diff(np.roll(self._sent, -int(self._sent.argmin())), append=False))
                window = min([window, *(edges[1::2] - edges[::2]).tolist()])
        # A dwell's end may cut a pulse short.
        self._ends = "mirror" if self._sent is None else "nearest"
        self._window = min(int(window // _BLOCK) - 1 | 1, _MOST_WINDOW)

    def find(self, start_tai_ns: int, samples: Samples, kept: Booleans | None = None) -> Iterator[tuple[str, Booleans]]:
        """Each kind of thing to blank in the dwell at `start_tai_ns`, and the `samples` that it leaves.

        Only those that are `kept` already are judged.
        """
        count = len(samples) // _BLOCK
        if count < 8:
            return
        parts = np.ascontiguousarray(samples[: count * _BLOCK], np.complex64).view(np.float32).reshape(count, -1)
        energies = np.einsum("ij,ij->i", parts, parts)
        is_kept = np.ones(count, bool) if kept is None else _of_blocks(kept, count).all(axis=1)
        if not is_kept.any() or not (usual := float(np.median(energies[is_kept]))) > 0:
            return
        energies = np.where(is_kept, energies, usual)
        if self._sent is not None and (pulses := self._transmitted(start_tai_ns, samples, energies)) is not None:
            yield "the transmitted pulse", ~pulses
            energies = np.where(_of_blocks(pulses, count).any(axis=1), usual, energies)
        if self._window >= 3 and energies.max() > _LOUD * usual:
            around = scipy.ndimage.maximum_filter1d(
                scipy.ndimage.median_filter(energies, self._window, mode=self._ends), self._window
            )
            around = np.maximum(around, usual)
            # Noise through a narrow filter has fewer independent values in a block, and so a longer tail.
            least = max(1.5 * _LOUD, 1 + _TAIL * (np.quantile(energies, 0.75) / usual - 1))
            if (loud := energies > least * around).any():
                yield (
                    "impulses",
                    ~_of_samples(
                        scipy.ndimage.binary_dilation(loud, iterations=0, mask=energies > 2 * around), len(samples)
                    ),
                )

    def _transmitted(self, start_tai_ns: int, samples: Samples, energies: Floats) -> Booleans | None:
        """The samples in which the transmitter was on, or still rang, if it is heard there."""
        assert self._waveform is not None and self._sent is not None
        on = self._sent.take(round(self._waveform.position(start_tai_ns)) + np.arange(len(samples)), mode="wrap")
        blocks = _of_blocks(on, len(energies)).any(axis=1)
        if on.sum() < 8 or blocks.all():
            return None
        quiet = float(np.median(energies[~blocks])) / _BLOCK
        powers = np.sum(
            np.abs(samples[scipy.ndimage.binary_erosion(on, iterations=_GUARD, border_value=1)]) ** 2, axis=1
        )
        if not len(powers) or np.quantile(powers, 0.25) < 1.5 * quiet:
            return None
        if np.quantile(powers, 0.1) < 1.5 * quiet:
            # It is either the pulse, a little late, or a strong echo that overlaps most of it.
            first = round(self._waveform.position(start_tai_ns)) - _LATEST
            sent, heard = self._waveform.segment(first, len(samples) + _LATEST), samples[:, 0]
            likeness = max(abs(np.vdot(sent[lag:][: len(heard)], heard)) for lag in range(_LATEST + 1))
            if likeness < 0.4 * np.linalg.norm(sent[_LATEST:]) * np.linalg.norm(heard[on]):
                return None
        near = scipy.ndimage.binary_dilation(blocks, iterations=4)
        ringing = near & ~blocks & (energies > _LOUD * _BLOCK * quiet)
        return on | _of_samples(scipy.ndimage.binary_dilation(ringing) & near, len(samples))


def _of_blocks(values: Booleans, count: int) -> Booleans:
    return values[: count * _BLOCK].reshape(count, _BLOCK)


def _of_samples(blocks: Booleans, count: int) -> Booleans:
    return np.pad(blocks.repeat(_BLOCK), (0, count - _BLOCK * len(blocks)), "edge")


class ClipWatch:
    """Clipped values pile up at the largest, whatever the scale."""

    def __init__(self) -> None:
        self._dwells, self._clipped, self._share = 0, 0, 0.0

    def see(self, samples: Samples) -> None:
        """Look at some of a dwell's `samples`, and warn the first time that they are clipped."""
        self._dwells += 1
        some = samples[:: max(2 * samples.size // _CLIP_VALUES, 1)]
        for values in some.real, some.imag:
            lowest, highest = values.min(), values.max()
            top = np.count_nonzero((values == highest) | (values == lowest))
            near = np.count_nonzero((values >= 0.95 * highest) | (values <= 0.95 * lowest)) - top if top >= 8 else 0
            if 0 < 1.5 * near < top:
                if not self._clipped:
                    warn("the samples are clipped, which spreads strong signals over the band; lower the gain")
                self._clipped, self._share = self._clipped + 1, max(self._share, top / values.size)
                return

    def notes(self) -> list[str]:
        """How often the samples were clipped, in words, if they ever were."""
        often = f"{self._clipped} of the {self._dwells} dwell(s) looked at, up to {self._share:.1%} of the values"
        return [f"the samples were clipped in {often}; lower the gain"] if self._clipped else []
