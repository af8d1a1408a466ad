"""The spectrum over a whole run, in bounded memory, for people to look at."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..._numeric import Floats
from ...astro.time import seconds_between
from ..dwells import Dwell
from .receiver import Beacon

_ROWS, _COLUMNS, _SHOWN_COLUMNS = 512, 4096, 640
_STOP_BAND = 1e-4  # of the pass band's power; columns below it at either side are left off


@dataclass(frozen=True, eq=False)
class Waterfall:
    """Rows of time and columns of frequency, each from its lower edge. A cell holds its strongest bin."""

    start_tai_ns: int
    row_s: float
    lowest_hz: float
    column_hz: float
    levels_db: Floats  # over the median; NaN where nothing was heard


class WaterfallRecorder:
    """Covers half as much again as the search does. Rows are merged in pairs whenever the run outgrows them."""

    def __init__(self, beacon: Beacon, interval_s: float | None = None) -> None:
        """For the receiver `beacon`, which takes a dwell in each `interval_s`, or with None takes them all."""
        self._beacon, self._row_s = beacon, max(interval_s or 0, beacon.dwell_s)
        half_hz = 1.5 * (beacon.reach_hz + beacon.half_bandwidth_hz)
        self._column_bins = math.ceil(2 * half_hz * beacon.dwell_s / _COLUMNS)
        self._lowest_hz = beacon.frequency_hz - half_hz
        self._powers = np.zeros((_ROWS, math.ceil(2 * half_hz * beacon.dwell_s / self._column_bins)), np.float32)
        self._taper = np.hanning(beacon.dwell_samples).astype(np.float32)
        self._start_tai_ns: int | None = None

    def add(self, dwell: Dwell, shift_hz: float = 0.0) -> None:
        """Enter a `dwell` for which the receiver was tuned `shift_hz` above `radar.carrier_hz`."""
        beacon, start_ns = self._beacon, self._start_tai_ns
        if start_ns is None or dwell.start_tai_ns < start_ns:
            start_ns, self._powers[:] = dwell.start_tai_ns, 0
        self._start_tai_ns = start_ns
        while (row := int(seconds_between(start_ns, beacon.centre_of(dwell.start_tai_ns)) / self._row_s)) >= _ROWS:
            self._powers[: _ROWS // 2] = np.maximum(self._powers[::2], self._powers[1::2])
            self._powers[_ROWS // 2 :], self._row_s = 0, 2 * self._row_s
        powers = np.abs(scipy.fft.fftshift(scipy.fft.fft(dwell.samples[:, 0] * self._taper, norm="ortho"))) ** 2
        first = round((self._lowest_hz - beacon.carrier_hz - shift_hz) * beacon.dwell_s) + len(powers) // 2
        bins = np.zeros(self._powers.shape[1] * self._column_bins, np.float32)
        inside = powers[max(first, 0) : max(first + len(bins), 0)]
        bins[max(-first, 0) :][: len(inside)] = inside
        np.maximum(self._powers[row], bins.reshape(-1, self._column_bins).max(axis=1), out=self._powers[row])

    def waterfall(self) -> Waterfall | None:
        """What has been heard, or None if that is nothing at all."""
        rows = np.flatnonzero(self._powers.any(axis=1))
        if self._start_tai_ns is None or not len(rows):
            return None
        powers = self._powers[: rows[-1] + 1].astype(float)
        typical = np.quantile(powers[rows], 0.9, axis=0)
        columns = np.flatnonzero(typical >= _STOP_BAND * np.quantile(typical[typical >= typical.max() * 1e-12], 0.97))
        merged = math.ceil((columns[-1] + 1 - columns[0]) / _SHOWN_COLUMNS)
        powers = np.maximum.reduceat(
            powers[:, : columns[-1] + 1], np.arange(columns[0], columns[-1] + 1, merged), axis=1
        )
        powers[powers == 0] = np.nan
        column_hz = self._column_bins / self._beacon.dwell_s
        lowest_hz = self._lowest_hz + columns[0] * column_hz - 0.5 / self._beacon.dwell_s
        levels_db = 10 * np.log10(powers / np.nanmedian(powers))
        return Waterfall(self._start_tai_ns, self._row_s, float(lowest_hz), merged * column_hz, levels_db)
