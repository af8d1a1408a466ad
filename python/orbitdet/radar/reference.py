"""The waveform, learnt from a copy of what was transmitted."""

import math

import numpy as np
import scipy.fft

from .._numeric import Samples
from . import kernels
from .radar import Radar
from .waveforms import Waveform

# Two stretches are the same if their difference has under this share of their energy, which allows for the noise
# of a reference that is 20 dB above it.
_SAME = 0.02
_LEAST_OVERLAP = 0.2


def reference_span(radar: Radar) -> tuple[int, int]:
    """How many samples before a dwell the echoes in its window can have been sent, and over how many samples."""
    window = radar.window
    walk_m = np.abs([window.lowest[1], window.highest[1]]).max() * radar.dwell_s
    margin = kernels.TAPS + math.ceil(walk_m / radar.metres_per_sample)
    before = math.ceil(window.highest[0] / radar.metres_per_sample) + margin
    unheard = max(math.floor(window.lowest[0] / radar.metres_per_sample) - margin, 0)
    return before, before + radar.dwell_samples - unheard


def waveform_from_reference(
    first_tai_ns: int, samples: Samples, sample_rate_hz: float, known: Waveform | None = None
) -> Waveform:
    """The waveform of which `samples`, at `sample_rate_hz` from `first_tai_ns` on, are a stretch.

    If they repeat, it is one period of them, so that the search knows their ambiguities. Otherwise the stretch
    itself stands for a period, and is right for one dwell. `known` is returned if it still fits. Raises InputError
    for a signal that cannot measure range.
    """
    if known is not None and known.sample_rate_hz == sample_rate_hz:
        position = known.position(first_tai_ns)
        expected = known.segment(round(position), len(samples))
        energies = float(np.vdot(expected, expected).real) * float(np.vdot(samples, samples).real)
        fits = abs(complex(np.vdot(expected, samples))) ** 2 > (1 - _SAME) * energies
        if fits and abs(position - round(position)) < 0.01:
            return known
    period = _period_of(samples) or len(samples)
    # The last period is taken, since a filter's start-up spoils the first.
    return Waveform.from_samples(np.roll(samples[-period:], len(samples) % period), sample_rate_hz, first_tai_ns)


def _period_of(samples: Samples) -> int | None:
    """The first dip of the normalised difference function, as in YIN (de Cheveigné and Kawahara, 2002)."""
    count, power = len(samples), np.abs(samples).astype(float) ** 2
    spectrum = scipy.fft.fft(samples.astype(complex), scipy.fft.next_fast_len(2 * count))
    lags = np.arange(int((1 - _LEAST_OVERLAP) * count))
    products = scipy.fft.ifft(np.abs(spectrum) ** 2)[lags].real
    running = np.append(0.0, np.cumsum(power))
    energies = running[count - lags] + running[count] - running[lags]
    # Two silences between pulses are alike, but prove nothing.
    differences = np.where(energies > _LEAST_OVERLAP * running[count], 1 - 2 * products / (energies + 1e-300), 1.0)
    same = np.flatnonzero((differences < _SAME) & (np.maximum.accumulate(differences) > 0.5))
    if not len(same):
        return None
    dip = same[same - same[0] == np.arange(len(same))]
    return int(dip[np.argmin(differences[dip])])
