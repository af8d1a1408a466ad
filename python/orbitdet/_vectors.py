"""Vectors of three numbers as tuples, which compiled code keeps in registers."""

import math

from ._numeric import compiled

Triple = tuple[float, float, float]


@compiled
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def norm(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@compiled
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def plus_scaled(a: Triple, scale: float, b: Triple) -> Triple:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@compiled
def scaled(scale: float, a: Triple) -> Triple:
    return scale * a[0], scale * a[1], scale * a[2]
