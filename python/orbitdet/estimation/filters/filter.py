"""A filter for live use, in constant memory."""

from collections import deque

from ...astro import Dynamics, Orbit, Tle
from ...observations import Network, Observations
from ..core.arc import Arc
from ..settings import FILTERS, EstimatorSettings
from ._kernels.measurements import tape_of
from ._kernels.passes import Trace
from .initialisation import TRIAL_INSTANTS, Starter
from .kalman import Belief

PATIENCE = 8  # instants running with a rejection, after which the filter may have diverged
_MOST_WAITING = 2000
_FEWEST_TO_START = 5


class Filter:
    """Follows one satellite as its measurements arrive, in any order, from any stations.

    A late measurement takes the state back to its time, so the process noise of that detour counts twice.
    """

    def __init__(
        self, network: Network, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None = None
    ) -> None:
        if settings.method not in FILTERS:
            settings = settings.replace(method=FILTERS[0])
        self._network, self._starter = network, Starter(dynamics, settings, initial)
        self._belief: Belief | None = None
        self._waiting: deque[Observations] = deque(
            maxlen=_MOST_WAITING
        )  # before a start, or since the rejections began
        self._until_attempt = 1 if initial is not None else _FEWEST_TO_START
        self._latest_tai_ns = -(2**63)
        self.used = self.rejected = self.restarts = 0

    @property
    def orbit(self) -> Orbit | None:
        """The estimate at the latest measurement; None until the filter has started."""
        engine = self._starter.engine
        if self._belief is None or engine is None:
            return None
        return engine.orbit_of(engine.carried(self._belief, self._latest_tai_ns))

    def add(self, observations: Observations) -> None:
        if not len(observations):
            return
        arc = Arc.of([observations], self._network)
        self._latest_tai_ns = max(self._latest_tai_ns, arc.span[1])
        if self._belief is not None and not self._advance(self._belief, arc):
            self._waiting.clear()
            self._until_attempt = PATIENCE + 4
            return
        self._waiting.append(observations)
        self._until_attempt -= len(observations)
        if self._until_attempt <= 0:
            self._start()

    def _advance(self, belief: Belief, arc: Arc) -> bool:
        """Says whether the latest instants all had something rejected."""
        engine = self._starter.engine
        assert engine is not None
        tape = tape_of(arc.series, engine.unknowns)
        trace = Trace.empty(tape, engine.unknowns.size, keeps_states=False, smooths=False)
        self._belief = engine.run(belief, tape, trace)[0]
        self.rejected += int(trace.rejected.sum())
        self.used += int((tape.codes >= 0).sum() - trace.rejected.sum())
        return bool(trace.rejected[-PATIENCE:].any(axis=1).all())

    def _start(self) -> None:
        arc = Arc.of(list(self._waiting), self._network)
        belief = self._starter.start(arc, self._belief)
        # Trying again at each growth by a quarter costs a constant amount for each measurement.
        self._until_attempt = max(sum(map(len, self._waiting)) // 4, 1)
        if belief is not None:
            self.restarts += self._belief is not None
            self._advance(belief, arc.within((belief.tai_ns, arc.span[1])))
            self._waiting.clear()
        elif len(arc.instants_tai_ns) > TRIAL_INSTANTS:
            self._waiting.popleft()  # the first may be a false one
