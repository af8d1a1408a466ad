"""Gates: where to look for a target that was seen in earlier dwells."""

import math

import numpy as np

from ..._numeric import Floats
from ..radar import Candidate
from .ml_fit import Echo

GATE_SIGMAS = 5.0
_MOST_MISSES, _STEADY_HITS = 4, 8
_CUED_SHARE = 0.05  # of the doubt about the jerk is left by a cue


class Gate:
    """A Kalman filter on range, rate and acceleration. It steers the search and is never reported."""

    def __init__(self, tai_ns: int, echo: Echo) -> None:
        self.tai_ns, self.motion, self.covariance = tai_ns, echo.motion, echo.covariance
        self._hits = 0
        self._note(echo)

    def _note(self, echo: Echo) -> None:
        self.power, self.direction, self._snr = echo.power, echo.arrival.direction, echo.snr
        self._seen_tai_ns, self._hits, self._misses = self.tai_ns, self._hits + 1, 0

    def miss(self) -> None:
        self._hits, self._misses = 0, self._misses + 1

    def is_narrow(self, resolution: Floats) -> bool:
        """Whether the prediction lies on the peak, so that a fit needs no search."""
        return bool(np.all(GATE_SIGMAS * self.sigmas < resolution / 2))

    def can_coast(self, longest_s: float, least_snr: float, resolution: Floats) -> bool:
        """Whether the target has been steady, and was seen with `least_snr` within the last `longest_s`."""
        is_fresh = 0 < self.tai_ns - self._seen_tai_ns < longest_s * 1e9
        return is_fresh and self._hits >= _STEADY_HITS and self._snr >= least_snr and self.is_narrow(resolution)

    @property
    def sigmas(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    @property
    def is_lost(self) -> bool:
        return self._misses >= _MOST_MISSES

    def advance(self, tai_ns: int, cued: tuple[Floats, Floats] | None = None) -> None:
        """Predict to `tai_ns`. `cued` are a cue's motions before and after, which show how the path bends."""
        dt = (tai_ns - self.tai_ns) / 1e9
        transition = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        # Gravity, and a transmitter apart from the receiver, bend the range history away from a straight flight.
        jerk_m_s3 = 0.02 + 0.2 * abs(self.motion.jerk_m_s3) + 0.002 * abs(self.motion.acceleration_m_s2)
        t = abs(dt)
        bend: Floats = np.zeros(3)
        if cued is not None and (straight := _fly_straight(Candidate(*cued[0]), dt)):
            bend, jerk_m_s3 = cued[1] - straight, jerk_m_s3 * _CUED_SHARE
        white_jerk = [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
        self.covariance = transition @ self.covariance @ transition.T + jerk_m_s3**2 * max(t, 2.0) * np.array(
            white_jerk
        )
        self.motion = Candidate(*(bend + (_fly_straight(self.motion, dt) or transition @ self.motion)).tolist())
        self.tai_ns = tai_ns

    def distance(self, echo: Echo, resolution: Floats) -> float:
        """How far an echo is from the prediction, as a share of the gate's half width."""
        sigmas = np.sqrt((self.covariance + echo.covariance).diagonal())
        return float(np.max((np.abs(np.subtract(echo.motion, self.motion)) / (GATE_SIGMAS * sigmas + resolution))[:2]))

    def update(self, echo: Echo) -> None:
        gain = np.linalg.solve(self.covariance + echo.covariance, self.covariance).T
        keep = np.eye(3) - gain
        self.motion = Candidate(*(self.motion + gain @ np.subtract(echo.motion, self.motion)).tolist())
        self.covariance = keep @ self.covariance @ keep.T + gain @ echo.covariance @ gain.T
        self._note(echo)


def _fly_straight(motion: Candidate, dt: float) -> Candidate | None:
    """In straight flight the square of the range is quadratic in time. None where that cannot be so."""
    range_m, rate_m_s, acceleration_m_s2 = motion
    speed_m2_s2 = rate_m_s**2 + range_m * acceleration_m_s2
    squared_m2 = range_m**2 + 2 * range_m * rate_m_s * dt + speed_m2_s2 * dt**2
    if range_m < 1e5 or squared_m2 < 1e10:
        return None
    new_m = math.sqrt(squared_m2)
    new_m_s = (range_m * rate_m_s + speed_m2_s2 * dt) / new_m
    return Candidate(new_m, new_m_s, (speed_m2_s2 - new_m_s**2) / new_m)
