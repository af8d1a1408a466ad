"""The Earth's gravity field beyond the point mass, by Cunningham's recursion (1970).

Cunningham's V + iW of degree n and order m is a real polynomial times (x + iy)^m. The polynomials of eight orders are
raised through the degrees together, and the powers are applied to their sums, as in Pines's method (1973).
"""

import math
from functools import lru_cache

import numpy as np

from ..._lanes import LANES, load, scaled_by, store, zeros_like
from ..._numeric import Floats, in_place
from ..._vectors import Triple, dot
from ..environment import gravity_field

# A row of the table serves one degree of eight orders. It holds the two factors of the recursion, its start on the
# diagonal, and the weights of V and of W in the acceleration along x, y and z.
_NEAR, _FAR, _START, _X, _Y, _Z, ROW = (LANES * column for column in (0, 1, 2, 3, 5, 7, 9))
SUMS = 6 * LANES


@lru_cache
def field_table(degree: int, order: int) -> Floats:
    """What `field_acceleration` needs for the field to this `degree` and `order`."""
    (c, s), _ = gravity_field(degree, order)
    orders = LANES * math.ceil((order + 2) / LANES)
    n, m = np.mgrid[: degree + 2, :orders].astype(float)
    near, far = np.array([2 * n - 1, n + m - 1]) * (m < n) / np.maximum(n - m, 1)
    start = (m == n) * (m <= order + 1) * np.cumprod(np.maximum(2 * np.minimum(m, order + 1) - 1, 1), axis=1)
    # A coefficient meets the terms of the next degree, in its own order and the two beside it.
    above = (n - m + 1)[:-1, : order + 1]
    down, up = (above * (above + 1) / 2)[:, 1:], np.where(m[0, : order + 1] == 0, 1.0, 0.5)
    weights = np.zeros((6, degree + 2, orders))
    weights[:4, 1:, :order] += down * np.array([c, s, s, -c])[:, :, 1:]
    weights[:4, 1:, 1 : order + 2] += up * np.array([-c, -s, s, -c])
    weights[4:, 1:, : order + 1] -= above * np.array([c, s])
    columns = np.concatenate([[near, far, start], weights])
    rows = [columns[:, first:, first : first + LANES].swapaxes(0, 1) for first in range(0, orders, LANES)]
    return np.concatenate(rows).reshape(-1, ROW)


@in_place
def field_acceleration(table: Floats, degree: int, position: Triple, sums: Floats) -> Triple:
    """The acceleration in Earth-fixed axes, over the surface's. `position` is in the field's reference radii."""
    squared = 1 / dot(position, position)
    turn, z = complex(position[0] * squared, position[1] * squared), position[2] * squared
    phase, ax, ay, az = complex(math.sqrt(squared)), 0.0, 0.0, 0.0
    at, degrees = 0, degree + 2
    while at < table.size:
        last = older = sum_x = sum_y = sum_z = zeros_like(table)
        for _ in range(degrees):
            rest = load(table, at + _START, 0) - scaled_by(load(table, at + _FAR, 0) * squared, older)
            last, older = rest + scaled_by(load(table, at + _NEAR, 0) * z, last), last
            sum_x = sum_x + scaled_by(load(table, at + _X, LANES), last)
            sum_y = sum_y + scaled_by(load(table, at + _Y, LANES), last)
            sum_z = sum_z + scaled_by(load(table, at + _Z, LANES), last)
            at += ROW
        store(sums, 0, LANES, sum_x)
        store(sums, 2 * LANES, LANES, sum_y)
        store(sums, 4 * LANES, LANES, sum_z)
        for m in range(min(degrees, LANES)):
            ax += sums[m] * phase.real + sums[LANES + m] * phase.imag
            ay += sums[2 * LANES + m] * phase.real + sums[3 * LANES + m] * phase.imag
            az += sums[4 * LANES + m] * phase.real + sums[5 * LANES + m] * phase.imag
            phase *= turn
        degrees -= LANES
    return ax, ay, az
