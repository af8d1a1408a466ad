"""The scaled unscented transform (Julier, 2002), in a form that suits a square-root filter. Compiled.

Alpha is 1.15, beta 0.3225 and kappa 0 (Ipek, 2017), which makes every weight positive.
"""

import math

import numpy as np

from ...._numeric import Floats, compiled

_ALPHA = 1.15
_MOVING = 8  # states that move the satellite. The rest act linearly, so they need not push the points further out


@compiled
def sigma_offsets(root: Floats) -> Floats:
    """The sigma points less their mean: zero, and then a pair on each axis of the root."""
    size = len(root)
    offsets, reach = np.zeros((2 * size + 1, size)), _ALPHA * math.sqrt(min(size, _MOVING))
    for i in range(size):
        for j in range(size):
            offsets[2 * j + 1, i], offsets[2 * j + 2, i] = reach * root[i, j], -reach * root[i, j]
    return offsets


@compiled
def summarise(offsets: Floats, shift: Floats, slopes: Floats, second_order: Floats) -> None:
    """From the transformed points' offsets from the first: the mean's offset, and a root of the covariance.

    The root has two parts. `slopes` (m, n) goes with the original's root; `second_order` (m, n + 1) is independent.
    """
    size = (len(offsets) - 1) // 2
    reach = _ALPHA * math.sqrt(min(size, _MOVING))
    for i in range(len(shift)):
        shift[i] = 0.0
        for j in range(1, len(offsets)):
            shift[i] += offsets[j, i] / (2 * reach**2)
        for j in range(size):
            slopes[i, j] = (offsets[2 * j + 1, i] - offsets[2 * j + 2, i]) / (2 * reach)
            second_order[i, j] = ((offsets[2 * j + 1, i] + offsets[2 * j + 2, i]) / 2 - shift[i]) / reach
        second_order[i, size] = math.sqrt(1 - 1 / _ALPHA**2) * shift[i]
