"""The time by which a station runs, and turning its rotator through a pass."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

from ..._numeric import Floats, Integers
from ...astro.time import SECOND_NS, tai_from_unix
from ...hardware.rotator import Rotator, RotatorSettings, way_through

_NAP_S = 10.0  # the host's clock may be set, or the machine suspended, during a longer wait


class Clock:
    """UTC; or, from `start_tai_ns`, simulated time, which leaps to whatever instant is waited for."""

    def __init__(self, start_tai_ns: int | None) -> None:
        self._simulated_ns = start_tai_ns

    @property
    def now_tai_ns(self) -> int:
        return tai_from_unix(time.time_ns()) if self._simulated_ns is None else self._simulated_ns

    def wait_until(self, tai_ns: int, stop: threading.Event) -> bool:
        """False if `stop` was set."""
        if self._simulated_ns is not None:
            self._simulated_ns = max(self._simulated_ns, tai_ns)
        while (left_s := (tai_ns - self.now_tai_ns) / SECOND_NS) > 0 and not stop.wait(min(left_s, _NAP_S)):
            pass
        return not stop.is_set()

    @property
    def is_simulated(self) -> bool:
        return self._simulated_ns is not None


@contextmanager
def pointing(settings: RotatorSettings, tai_ns: Integers, angles_rad: Floats, clock: Clock) -> Iterator[None]:
    """Turn to the start of a pass at once, follow it while the block runs, and park afterwards."""
    if settings.address is None:
        yield
        return
    over = threading.Event()
    with closing(Rotator(settings)) as rotator, ThreadPoolExecutor(1, "orbitdet rotator") as pool:
        way_deg = way_through(angles_rad, rotator.limits, settings.pointing_error_deg).round(2)
        rotator.point(*way_deg[0])

        def follow() -> None:
            # Each position is sent a step early, so that the rotator is there on time.
            for row in np.flatnonzero(np.diff(way_deg, axis=0).any(axis=1)):
                if not clock.is_simulated and not clock.wait_until(int(tai_ns[row]), over):
                    return
                rotator.point(*way_deg[row + 1])

        following = pool.submit(follow)
        try:
            yield
        finally:
            over.set()
        following.result()
        if settings.park_deg is not None:
            rotator.point(*settings.park_deg)
