"""The compiled loops that make samples: a moving fractional delay, a carrier, and Gaussian noise.

They work on complex64 seen as float32 pairs, in a form that the compiler turns into SIMD code.
"""

import math

import numpy as np

from .._lanes import LANES, load, store, zeros_like
from .._numeric import Floats, Samples, in_place_vectorised, vectorised

TAPS = 32  # flat to -70 dB within 0.43 of the sample rate
_PHASES = 512
_BLOCK = 64  # samples that share one set of taps; at 8 km/s the delay moves 0.003 samples across them
HELD_SAMPLES = 0.002  # the most that a delay may move while it is taken as constant
SPARE = _BLOCK
_RUN = 2 * LANES  # floats
_f32 = np.float32


def _windowed_sinc(offset: Floats) -> Floats:
    taper = np.sqrt(np.maximum(1 - (2 * offset / TAPS) ** 2, 0))
    return np.sinc(offset) * np.i0(7.0 * taper) / np.i0(7.0)


_OFFSETS = np.arange(_PHASES + 2)[:, None] / _PHASES + (TAPS // 2 - 1) - np.arange(TAPS)
VALUE_TAPS = _windowed_sinc(_OFFSETS).astype(_f32)
SLOPE_TAPS = ((_windowed_sinc(_OFFSETS + 1e-6) - _windowed_sinc(_OFFSETS - 1e-6)) / 2e-6).astype(_f32)


@vectorised
def _phasor(cycles: np.float32) -> tuple[np.float32, np.float32]:
    """Cosine and sine to 1e-6, by series in the half angle, since the library's do not vectorise."""
    x = _f32(math.pi) * (cycles - np.rint(cycles))
    x2 = x * x
    sine = _f32(1 / 362_880) - x2 * _f32(1 / 39_916_800)
    sine = x * (_f32(1) - x2 * (_f32(1 / 6) - x2 * (_f32(1 / 120) - x2 * (_f32(1 / 5040) - x2 * sine))))
    cosine = _f32(1 / 40_320) - x2 * _f32(1 / 3_628_800)
    cosine = _f32(1) - x2 * (_f32(1 / 2) - x2 * (_f32(1 / 24) - x2 * (_f32(1 / 720) - x2 * cosine)))
    return cosine * cosine - sine * sine, _f32(2) * sine * cosine


@vectorised
def _cubic(coefficients: Floats, x: float) -> float:
    return coefficients[0] + x * (coefficients[1] + x * (coefficients[2] + x * coefficients[3]))


@in_place_vectorised
def _turn(pairs: Floats, cycles: Floats, x: float, out: Floats) -> None:
    """Multiply by the carrier from `x` on. The large part of its phase is taken out in double precision."""
    start, step = _cubic(cycles, x), cycles[1] + x * (2 * cycles[2] + 3 * x * cycles[3])
    start32, step32 = _f32(start - np.rint(start)), _f32(step - np.rint(step))
    curve32 = _f32(cycles[2] + 3 * x * cycles[3])
    for i in range(len(out) // 2):
        place = _f32(np.int32(i))
        cosine, sine = _phasor(start32 + place * (step32 + place * curve32))
        out[2 * i] = pairs[2 * i] * cosine - pairs[2 * i + 1] * sine
        out[2 * i + 1] = pairs[2 * i] * sine + pairs[2 * i + 1] * cosine


@vectorised
def shift_frequency(source: Samples, cycles: Floats) -> Samples:
    """source[n] exp(2 pi j cycles(x)), for a cubic in x = n - len(source) / 2."""
    out = np.empty_like(source)
    source_pairs, out_pairs = source.view(_f32), out.view(_f32)
    for first in range(0, len(out), _BLOCK):
        _turn(source_pairs[2 * first :], cycles, first - len(out) / 2, out_pairs[2 * first : 2 * (first + _BLOCK)])
    return out


@vectorised
def delay_and_shift(source: Samples, table: Floats, position: Floats, cycles: Floats, out: Samples) -> None:
    """out[n] = source(n + position(x)) exp(2 pi j cycles(x)), for cubics in x = n - len(out) / 2.

    With `SLOPE_TAPS` as the table, the source's derivative by position takes the place of its value.
    Blocks that need samples from outside the source come out as zero.
    """
    taps, filtered = np.empty(TAPS, _f32), np.empty(2 * _BLOCK, _f32)
    _delay_blocks(source.view(_f32), table, position, cycles, taps, filtered, out.view(_f32))


@vectorised
def repeat_and_shift(
    source: Samples, period: int, repeats: int, table: Floats, position: Floats, cycles: Floats, out: Samples
) -> None:
    """As `delay_and_shift`, for a source that has this `period`, and a delay that hardly moves in so many `repeats`.

    One filtered period serves for those, so the source need hold only one, and `SPARE` samples more.
    """
    one, stretch, still = np.empty(period + _BLOCK, np.complex64), period * repeats, np.zeros(4)
    for first in range(0, len(out), stretch):
        pairs, x, held = out[first : first + stretch].view(_f32), first - len(out) / 2, np.zeros(4)
        held[0] = _cubic(position, x + (len(pairs) // 2 - 1) / 2)
        delay_and_shift(source, table, held, still, one)
        for n in range(0, len(pairs) // 2, _BLOCK):
            _turn(one.view(_f32)[2 * (n % period) :], cycles, x + n, pairs[2 * n : 2 * (n + _BLOCK)])


@in_place_vectorised
def _delay_blocks(
    source: Floats, table: Floats, position: Floats, cycles: Floats, taps: Floats, filtered: Floats, out: Floats
) -> None:
    for first in range(0, len(out) // 2, _BLOCK):
        block, x = out[2 * first : 2 * (first + _BLOCK)], first - len(out) / 4
        place = _cubic(position, x + (len(block) // 2 - 1) / 2)
        whole = math.floor(place)
        start, phase = first + whole - (TAPS // 2 - 1), (place - whole) * _PHASES
        near = source[max(2 * start, 0) : 2 * (start + TAPS - 1) + len(block)]
        # Between pulses there is nothing to filter.
        if start < 0 or len(near) < len(block) + 2 * (TAPS - 1) or _is_silent(near):
            for i in range(len(block)):
                block[i] = 0
            continue
        below, above, blend = table[int(phase)], table[int(phase) + 1], _f32(phase - int(phase))
        for tap in range(TAPS):
            taps[tap] = below[tap] + blend * (above[tap] - below[tap])
        if len(block) == 2 * _BLOCK:
            for at in range(0, 2 * _BLOCK, 4 * _RUN):
                _filter_four_runs(near, at, taps, filtered)
        else:
            for i in range(len(block)):
                filtered[i] = 0
                for tap in range(TAPS):
                    filtered[i] += taps[tap] * near[i + 2 * tap]
        _turn(filtered, cycles, x, block)


@in_place_vectorised
def _is_silent(values: Floats) -> bool:
    if values[0] != 0:
        return False
    count = 0
    for i in range(len(values)):
        count += values[i] != 0
    return count == 0


@in_place_vectorised
def _filter_four_runs(source: Floats, at: int, taps: Floats, out: Floats) -> None:
    """Filter four runs of eight samples. Taps that are eight apart meet the same runs, which are loaded once."""
    a = b = c = d = zeros_like(source)
    for tap in range(LANES):
        first = at + 2 * tap
        p, q, r, s = taps[tap], taps[tap + LANES], taps[tap + 2 * LANES], taps[tap + 3 * LANES]
        a = a + load(source, first, LANES) * p
        run = load(source, first + _RUN, LANES)
        a, b = a + run * q, b + run * p
        run = load(source, first + 2 * _RUN, LANES)
        a, b, c = a + run * r, b + run * q, c + run * p
        run = load(source, first + 3 * _RUN, LANES)
        a, b, c, d = a + run * s, b + run * r, c + run * q, d + run * p
        run = load(source, first + 4 * _RUN, LANES)
        b, c, d = b + run * s, c + run * r, d + run * q
        run = load(source, first + 5 * _RUN, LANES)
        c, d = c + run * s, d + run * r
        d = d + load(source, first + 6 * _RUN, LANES) * s
    store(out, at, LANES, a)
    store(out, at + _RUN, LANES, b)
    store(out, at + 2 * _RUN, LANES, c)
    store(out, at + 3 * _RUN, LANES, d)


@vectorised
def phasors(cycles: Floats) -> Samples:
    """exp(2 pi j cycles) for a contiguous array of single precision, many times faster than NumPy's."""
    out = np.empty(cycles.shape, np.complex64)
    flat, pairs = cycles.reshape(-1), out.reshape(-1).view(_f32)
    for n in range(len(flat)):
        pairs[2 * n], pairs[2 * n + 1] = _phasor(flat[n])
    return out


@vectorised
def correlate_each(table: Samples, positions: Floats, cycles: Floats, beams: Samples, coverage: Floats) -> Floats:
    """The power that each of many replicas explains in its beam, or in the one beam that is given.

    Row p of `table` is the waveform p / (rows - 1) of a sample later. A replica starts at a position in it,
    where it stays, so the samples must be few enough for range walk not to matter. Its carrier is the
    quadratic `cycles` (replicas, 2) in the distance from their centre.
    """
    powers, count = np.empty(len(positions), _f32), beams.shape[1]
    for n in range(len(positions)):
        whole = math.floor(positions[n])
        phase = (positions[n] - whole) * (len(table) - 1)
        below, above = table[int(phase), whole:].view(_f32), table[int(phase) + 1, whole:].view(_f32)
        blend, step, curve = _f32(phase - int(phase)), _f32(cycles[n, 0]), _f32(cycles[n, 1])
        beam, real, imaginary, energy = beams[n % len(beams)].view(_f32), _f32(0), _f32(0), _f32(0)
        for i in range(count):
            x = _f32(np.int32(i)) - _f32(count / 2)
            cosine, sine = _phasor(x * (step + x * curve))
            m_re = below[2 * i] + blend * (above[2 * i] - below[2 * i])
            m_im = below[2 * i + 1] + blend * (above[2 * i + 1] - below[2 * i + 1])
            s_re, s_im = m_re * cosine - m_im * sine, m_re * sine + m_im * cosine
            real += s_re * beam[2 * i] + s_im * beam[2 * i + 1]
            imaginary += s_re * beam[2 * i + 1] - s_im * beam[2 * i]
            energy += coverage[i] * (m_re * m_re + m_im * m_im)
        powers[n] = (real * real + imaginary * imaginary) / max(energy, _f32(1e-3))
    return powers


@vectorised
def add_outer(out: Samples, signal: Samples, gains: Samples) -> None:
    """out[n, k] += signal[n] gains[k], with no temporary array."""
    if len(gains) == 1:
        flat, gain = out.reshape(-1), gains[0]
        for n in range(len(signal)):
            flat[n] += signal[n] * gain
        return
    for n in range(len(signal)):
        for k in range(len(gains)):
            out[n, k] += signal[n] * gains[k]


@vectorised
def fill_noise(out: Samples, key: np.uint64) -> None:
    """Complex Gaussian noise of unit power, whose tail is true down to a probability of 1e-12.

    Box and Muller's transform (1958) of the SplitMix64 sequence (Steele, Lea and Flood, 2014).
    """
    pairs = out.reshape(-1).view(_f32)
    for n in range(len(pairs) // 2):
        bits = key + np.uint64(n) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        coarse, fine = np.int32(bits >> np.uint64(43)), np.int32((bits >> np.uint64(22)) & np.uint64(0x1FFFFF))
        uniform = (_f32(coarse) + (_f32(fine) + _f32(0.5)) * _f32(2.0**-21)) * _f32(2.0**-21)
        radius = np.sqrt(max(-_log(uniform), _f32(0)))
        cosine, sine = _phasor(_f32(np.int32(bits & np.uint64(0x3FFFFF))) * _f32(2.0**-22))
        pairs[2 * n], pairs[2 * n + 1] = radius * cosine, radius * sine


@vectorised
def _log(x: np.float32) -> np.float32:
    """The logarithm, from the exponent bits and a series for a mantissa between 0.7 and 1.4."""
    bits = _f32(x).view(np.int32)
    exponent = np.int32(bits - 0x3F3504F3) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(_f32)
    ratio = (mantissa - _f32(1)) / (mantissa + _f32(1))
    r2 = ratio * ratio
    series = _f32(2) + r2 * (_f32(2 / 3) + r2 * (_f32(2 / 5) + r2 * _f32(2 / 7)))
    return _f32(np.int32(exponent)) * _f32(math.log(2)) + ratio * series
