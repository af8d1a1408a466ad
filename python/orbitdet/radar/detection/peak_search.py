"""The peak search: from a dwell and its candidates to detections with their covariance."""

import math
from collections.abc import Sequence

import numpy as np

from ...observations import Observations
from ...observations.model import RADAR_QUANTITIES
from ..channel.error_floor import floor_root
from ..dish import Pointing
from ..dwells import Dwell
from ..radar import Candidate, Radar, direction_of
from .cfar import FalseAlarms, Peak
from .clean import Clean
from .ml_fit import Echo, fit_echo, signal_snr
from .receiver_response import ReceiverResponse
from .sharpness import Sharpness

_REFITS = 2


class PeakSearch:
    """Refines the matched filter's candidates jointly, and keeps those that pass the detection threshold of `radar`."""

    def __init__(self, radar: Radar) -> None:
        self.radar, self._false_alarms = radar, FalseAlarms(radar)
        self._pointing = None if radar.dish is None else Pointing(radar.dish)
        self.strongest: Peak | None = None  # of the last dwell, whether or not it was detected
        self._response = ReceiverResponse(radar)
        self._sharpness = Sharpness()
        self._learns = radar.settings.front_end

    def retune(self, radar: Radar) -> None:
        """Go on with another `radar` behind the same receiver, such as one with a new waveform."""
        self.radar, self._false_alarms = radar, FalseAlarms(radar)
        if self._response.is_flat:
            self._response = ReceiverResponse(radar)

    def notes(self) -> list[str]:
        """In words, any filter in the receiver, or fault of the replica, that was found and allowed for."""
        note = (
            "the receiver's filter distorts the echoes, so its shape was learnt from them. Ranges still hold its delay "
            "for an echo at rest; give that as station.range_bias_m, or calibrate"
        )
        return self._sharpness.notes() if self._response.is_flat else [note]

    def process(self, dwell: Dwell, candidates: Sequence[Candidate]) -> list[Observations]:
        """One detection, with its covariance, for each of the `candidates` in `dwell` that passes; strongest first."""
        if self.radar.is_fence:
            pointed = PeakSearch(self.radar.pointed(dwell.start_tai_ns))
            pointed._learns = False  # It lasts for one dwell.
            detections, self.strongest = pointed.process(dwell, candidates), pointed.strongest
            return detections
        radar = self.radar.facing(dwell)
        found = self._fitted(self._response.applied(radar), dwell, candidates)
        # A replica or a delay that the user gave for a filter is taken as it is.
        if self._learns and not radar.is_filtered and self._response.learn(radar, found):
            found = self._fitted(self._response.applied(radar), dwell, candidates)
        echoes = sorted(filter(self._is_in_window, found.echoes), key=lambda echo: -echo.power)
        detections = [self._detection(radar, dwell, echo) for echo in echoes]
        return detections if self._pointing is None else list(map(self._pointing.added, detections))

    def _fitted(self, radar: Radar, dwell: Dwell, candidates: Sequence[Candidate]) -> Clean:
        found, self.strongest = Clean(radar, self._false_alarms, dwell), None
        for candidate in candidates:
            echo = fit_echo(radar, found.residual, Candidate(*candidate), direction_of(candidate))
            self.strongest = self.strongest or self._false_alarms.judged(echo.snr, echo.noise)
            # Until they are taken out, the other targets count as noise; the refit judges them all.
            if found.is_target(echo) or (len(candidates) > 1 and not (radar.is_filtered and found.is_remnant(echo))):
                found.echoes.append(echo)
        for _ in range(_REFITS if len(candidates) > 1 else 0):
            found.refit()
        return found

    def _is_in_window(self, echo: Echo) -> bool:
        window = self.radar.window
        outside = np.abs(np.subtract(echo.motion, window.centre)) - window.widths / 2
        return bool(np.all((outside <= self.radar.resolution())[:2]))

    def _detection(self, radar: Radar, dwell: Dwell, echo: Echo) -> Observations:
        values, covariance = list(echo.motion[:2]), echo.covariance[:2, :2].copy()
        covariance[0, 0] += self._response.range_variance_m2(radar, echo, dwell)
        if radar.is_filtered and self._response.is_flat:
            covariance += self._sharpness.covariance(radar, echo, dwell)
        if echo.arrival.is_unique:
            east, north, up = direction = echo.arrival.direction
            values += [math.atan2(east, north) % math.tau, math.atan2(up, math.hypot(east, north))]
            angles = radar.array.angle_covariance(direction, signal_snr(self.radar, echo.snr))
            covariance, motion = np.zeros((4, 4)), covariance
            covariance[:2, :2], covariance[2:, 2:] = motion, angles
        if self.radar.settings.has_floors:
            root = floor_root(self.radar.settings, self.radar.array, echo.arrival.direction)[: len(values)]
            covariance = covariance + root @ root.T
        return Observations(
            self.radar.link,
            RADAR_QUANTITIES[: len(values)],
            np.array([radar.centre_of(dwell.start_tai_ns)]),
            np.array([values]),
            (covariance + covariance.T)[None] / 2,
            np.array([10 * math.log10(echo.snr)]),
        )
