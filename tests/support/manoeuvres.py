"""Tracking of a satellite that burns: propagate, add the delta-v, and propagate again."""

from dataclasses import replace

import numpy as np

from orbitdet.astro import Orbit
from orbitdet.astro.time import to_ns
from orbitdet.observations import merge

from .campaigns import orbit_of, track
from .passes import DYNAMICS, EPOCH, FINE


def burning_track(burns, hours=72, seed=0, dynamics=DYNAMICS, height_m=700e3, node_deg=20.0):
    """One radar's measurements, and the true state as a function of time. A burn is (hours, delta-v in RTN)."""
    legs = [orbit_of(height_m, node_deg=node_deg)]
    for hour, (radial, along, across) in burns:
        tai_ns = EPOCH + to_ns(hour * 3600.0)
        position, velocity = dynamics.orbit_at(legs[-1], tai_ns).state.reshape(2, 3)
        up, normal = (vector / np.linalg.norm(vector) for vector in (position, np.cross(position, velocity)))
        legs.append(
            Orbit(tai_ns, np.append(position, velocity + radial * up + along * np.cross(normal, up) + across * normal))
        )
    lengths = np.diff([0, *(hour for hour, _ in burns), hours])
    (part,) = merge(
        track(leg, length, seed=[seed, number], dynamics=dynamics)
        for number, (leg, length) in enumerate(zip(legs, lengths, strict=True))
    )
    further = np.sqrt((np.square(FINE) - np.diag(part.covariance[0])).clip(0))
    part.values[:] += further * np.random.default_rng([seed, 99]).normal(size=part.values.shape)

    def truth(tai_ns):
        return dynamics.orbit_at([leg for leg in legs if leg.epoch_tai_ns <= tai_ns][-1], tai_ns).state

    return replace(part, covariance=np.tile(np.diag(np.square(FINE)), (len(part), 1, 1))), truth
