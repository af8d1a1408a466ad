"""A filter for live use, in constant memory."""

from collections import deque

from ...astro import Dynamics, Orbit, Tle
from ...observations import Network, Observations
from ..core.arc import Arc
from ..settings import FILTERS, EstimatorSettings
from ._kernels.measurements import pack_measurements
from ._kernels.passes import FilterHistory
from .initialisation import TRIAL_INSTANTS, FilterInitialiser
from .kalman import GaussianState

PATIENCE = 8  # instants running with a rejection, after which the filter may have diverged
_MOST_WAITING = 2000
_FEWEST_TO_START = 5


class Filter:
    """A Kalman filter that follows one satellite as its measurements arrive, in any order, from any stations.

    `network` holds the stations, and `dynamics` is the force model. `settings` is the `[estimator]` table, whose
    `method` picks the filter; it is the EKF unless another is named. Without an `initial` orbit, the filter starts
    itself from the first measurements.

    A late measurement takes the state back to its time, so the process noise of that detour counts twice.
    """

    def __init__(
        self, network: Network, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None = None
    ) -> None:
        if settings.method not in FILTERS:
            settings = settings.replace(method=FILTERS[0])
        self._network, self._initialiser = network, FilterInitialiser(dynamics, settings, initial)
        self._state: GaussianState | None = None
        self._waiting: deque[Observations] = deque(
            maxlen=_MOST_WAITING
        )  # before a start, or since the rejections began
        self._until_attempt = 1 if initial is not None else _FEWEST_TO_START
        self._latest_tai_ns = -(2**63)
        self.used = self.rejected = self.restarts = 0

    @property
    def orbit(self) -> Orbit | None:
        """The estimate at the latest measurement; None until the filter has started."""
        kalman = self._initialiser.kalman
        if self._state is None or kalman is None:
            return None
        return kalman.orbit_of(kalman.carried(self._state, self._latest_tai_ns))

    def add(self, observations: Observations) -> None:
        """Update the state with `observations`. Raises InputError for an unknown station or a missing sigma."""
        if not len(observations):
            return
        arc = Arc.of([observations], self._network)
        self._latest_tai_ns = max(self._latest_tai_ns, arc.span[1])
        if self._state is not None and not self._advance(self._state, arc):
            self._waiting.clear()
            self._until_attempt = PATIENCE + 4
            return
        self._waiting.append(observations)
        self._until_attempt -= len(observations)
        if self._until_attempt <= 0:
            self._start()

    def _advance(self, estimate: GaussianState, arc: Arc) -> bool:
        """Says whether the latest instants all had something rejected."""
        kalman = self._initialiser.kalman
        assert kalman is not None
        packed = pack_measurements(arc.series, kalman.unknowns)
        history = FilterHistory.empty(packed, kalman.unknowns.size, keeps_states=False, smooths=False)
        self._state = kalman.run(estimate, packed, history)[0]
        self.rejected += int(history.rejected.sum())
        self.used += int((packed.codes >= 0).sum() - history.rejected.sum())
        return bool(history.rejected[-PATIENCE:].any(axis=1).all())

    def _start(self) -> None:
        arc = Arc.of(list(self._waiting), self._network)
        estimate = self._initialiser.start(arc, self._state)
        # Trying again at each growth by a quarter costs a constant amount for each measurement.
        self._until_attempt = max(sum(map(len, self._waiting)) // 4, 1)
        if estimate is not None:
            self.restarts += self._state is not None
            self._advance(estimate, arc.within((estimate.tai_ns, arc.span[1])))
            self._waiting.clear()
        elif len(arc.instants_tai_ns) > TRIAL_INSTANTS:
            self._waiting.popleft()  # the first may be a false one
