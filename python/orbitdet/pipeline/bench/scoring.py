"""The detections of a bench test against the truth, the bound, and what a perfect radio makes of the same samples."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.stations import direction_enu
from ...astro.time import seconds_between
from ...hardware.calibration import Calibration
from ...hardware.settings import BenchSettings
from ...observations import Observations
from ...radar import Candidate, Dwell, MatchedFilter, PeakSearch
from .programme import Programme

# The errors of a level array are Gaussian in direction cosines, and not in elevation.
QUANTITIES = ("range", "m"), ("range rate", "m/s"), ("east cosine", ""), ("north cosine", "")
_GATE_CELLS = 3.0
_SNR = 4  # the column after the quantities


class Score(NamedTuple):
    """One quantity over the whole pass. `radio_bias` is the mean difference from a perfect radio."""

    name: str
    unit: str
    rms_error: float
    rms_bound: float
    error_ratio: float
    bias: float
    bias_sigma: float
    radio_bias: float
    radio_bias_sigma: float
    ideal_error_ratio: float
    ideal_bias: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """A row for each echo that was played, with columns for `QUANTITIES` and the SNR in dB. NaN is not measured."""

    elapsed_s: Floats
    truth: Floats
    measured: Floats
    ideal: Floats
    bound: Floats  # the Cramér-Rao sigma, at the SNR that a perfect radio has
    calibration_sigmas: Floats  # of each quantity; the same error is in every dwell
    detections: list[Observations]

    @property
    def detected(self) -> int:
        """How many of the echoes were found."""
        return int(np.isfinite(self.measured[:, 0]).sum())

    @property
    def loss_db(self) -> float | None:
        """The SNR that the radio cost, or None if no echo was found."""
        losses = (self.ideal - self.measured)[:, _SNR]
        return float(np.nanmean(losses)) if np.isfinite(losses).any() else None

    def scores(self) -> Iterator[Score]:
        """For each quantity that was measured at least twice."""
        for column, (name, unit) in enumerate(QUANTITIES):
            rows = np.isfinite(self.measured[:, column] + self.bound[:, column])
            if rows.sum() < 2:
                continue
            errors, ideal = ((values - self.truth)[rows, column] for values in (self.measured, self.ideal))
            bound, weights = self.bound[rows, column], self.bound[rows, column] ** -2.0
            bias, radio_bias, ideal_bias = (np.average(one, weights=weights) for one in (errors, errors - ideal, ideal))
            sigma, common = weights.sum() ** -0.5, self.calibration_sigmas[column]
            yield Score(
                name,
                unit,
                _rms(errors),
                _rms(bound),
                _rms(errors / bound),
                float(bias),
                math.hypot(sigma * max(_rms((errors - bias) / bound), 1.0), common),
                float(radio_bias),
                math.hypot(sigma * _rms((errors - ideal - radio_bias) / bound), common),
                _rms(ideal / bound),
                float(ideal_bias),
            )

    def problems(self, limits: BenchSettings, lost_dwells: int) -> Iterator[str]:
        """Each of the `limits` that is not met, with its likely cause. Overflows took `lost_dwells`."""
        count, cost = len(self.truth), f"; the radio cost {self.loss_db or 0:.1f} dB" * ((self.loss_db or 0) > 1)
        not_the_radio = "; a perfect radio does no better, so look to the scenario, or try another --seed"
        if self.detected < limits.min_detected_fraction * count:
            cause = f"; {lost_dwells} were lost with dropped samples" if lost_dwells else cost
            if np.isfinite(self.ideal[:, 0]).sum() < limits.min_detected_fraction * count:
                cause = "; a perfect radio does no better, so the echo is too weak"
            yield (
                f"{self.detected} of {count} dwells were detected, under the {limits.min_detected_fraction:.0%} of "
                f"bench.min_detected_fraction{cause}"
            )
        for score in self.scores():
            if score.error_ratio > limits.max_error_ratio:
                yield (
                    f"the error in {score.name} is {score.error_ratio:.2f} times the bound, over the "
                    f"{limits.max_error_ratio:g} of bench.max_error_ratio"
                    + (not_the_radio if score.ideal_error_ratio > limits.max_error_ratio else cost)
                )
            # The two parts are judged apart, so that the luck of the simulated noise neither hides nor adds a fault.
            for bias, cause in (
                (score.radio_bias, "; the radio has moved since its calibration"),
                (score.ideal_bias, not_the_radio),
            ):
                if abs(bias) > limits.max_bias_sigma * score.bias_sigma:
                    yield (
                        f"the bias in {score.name} is {abs(bias) / score.bias_sigma:.1f} sigma, over the "
                        f"{limits.max_bias_sigma:g} of bench.max_bias_sigma{cause}"
                    )


def compare(programme: Programme, dwells: Iterable[Dwell | None], calibration: Calibration) -> Comparison:
    """Search the received `dwells` of a `programme` blindly, as a run would. They were corrected by `calibration`."""
    radar, rows, detections = programme.radar, [], []
    matched_filter, peak_search, gate = MatchedFilter(radar), PeakSearch(radar), _GATE_CELLS * radar.resolution()[:2]
    for index, (start_tai_ns, dwell) in enumerate(zip(programme.starts_tai_ns, dwells, strict=True)):
        found = [] if dwell is None else peak_search.process(dwell, matched_filter.process(dwell))
        detections += found
        truths = programme.truth(start_tai_ns)
        ideal = peak_search.process(programme.ideal_dwell(index), [Candidate(*row[[0, 1, 4]]) for row in truths])
        for row in truths:
            true = [*row[:2], *direction_enu(row[2], row[3])[:2], 10 * math.log10(row[5])]
            elapsed_s = seconds_between(programme.starts_tai_ns[0], start_tai_ns)
            rows.append((elapsed_s, true, _nearest(found, row, gate)[0], *_nearest(ideal, row, gate)))
    drift_s = 0.0 if calibration.shares_clock else calibration.rate_error_sigma_ppm / 1e6 * programme.end / 2
    delay_sigma_s = math.hypot(calibration.delay_sigma_s, drift_s / radar.sample_rate_hz)
    sigmas = SPEED_OF_LIGHT_M_S * delay_sigma_s, radar.wavelength_m * calibration.frequency_offset_sigma_hz, 0, 0
    elapsed, truth, measured, perfect, bound = map(np.array, zip(*rows, strict=True))
    return Comparison(elapsed, truth, measured, perfect, bound, np.array(sigmas) / 2, detections)


def _nearest(detections: list[Observations], truth: Floats, gate: Floats) -> tuple[Floats, Floats]:
    """The values and sigmas of the detection that is this echo's. One on a chirp's ridge may be far off, and say so."""
    values, sigmas = np.full((2, _SNR + 1), np.nan)
    least = 1.0
    for detection in detections:
        assert detection.covariance is not None and detection.snr_db is not None
        own, covariance = detection.values[0], detection.covariance[0]
        spreads = np.sqrt(covariance.diagonal()[:2])
        if (distance := np.max(np.abs(own[:2] - truth[:2]) / (gate + 5 * spreads))) < least:
            least, values[:2], sigmas[:2], values[_SNR] = distance, own[:2], spreads, detection.snr_db[0]
            if len(own) == 4:
                (east, north, up), level = direction_enu(own[2], own[3]), np.array([np.sin(own[2]), np.cos(own[2])])
                partials = np.column_stack([(north, -east), -up * level])
                values[2:4], sigmas[2:4] = (east, north), np.sqrt(np.diag(partials @ covariance[2:, 2:] @ partials.T))
    return values, sigmas


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
