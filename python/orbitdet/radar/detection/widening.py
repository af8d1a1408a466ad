"""Where an aided search looks: near the cue, and further from it for as long as nothing is there."""

import math

import numpy as np

from ..fence.cue import Aim
from ..radar import CUE_SIGMAS, Radar, Window

_GROWTH = 4.0
_WHOLE_DWELLS = 32  # between searches of the whole window, once the first few have found nothing
_UNEXPECTED_DWELLS = 64  # likewise while the cue is out of view
_RECHECK_DWELLS = 16  # what is being followed may be a neighbour of the cued target


class Widening:
    """The window of each dwell. Wide ones come ever more seldom, so that an empty sky stays cheap."""

    def __init__(self) -> None:
        self._state, self._dwells = "", 0

    def window(self, radar: Radar, aim: Aim, is_following: bool) -> Window | None:
        """What `radar` searches in the next dwell, if anything, given the cue's `aim` and whether it `is_following`."""
        near = radar.around(aim)
        is_up = aim.direction[2] > -CUE_SIGMAS * math.sqrt(aim.direction_covariance[2, 2])
        is_expected = is_up and np.all((near.lowest <= radar.window.highest) & (near.highest >= radar.window.lowest))
        state = "following" if is_following else "expected" if is_expected else "unexpected"
        self._dwells = count = self._dwells + 1 if state == self._state else 1
        self._state = state
        if is_following:
            return near.within(radar.window) if is_expected and count % _RECHECK_DWELLS == 0 else None
        if not is_expected:
            return None if count % _UNEXPECTED_DWELLS else radar.window
        if count in (4, 8, 16) or count % _WHOLE_DWELLS == 0:
            return radar.window
        growth = _GROWTH ** (2 if count == 3 or count % 4 == 0 else 1 - count % 2)
        return Window.around(near.centre, growth * near.widths / 2).within(radar.window)
