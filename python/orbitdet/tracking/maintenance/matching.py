"""Which catalogued object a pass belongs to."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...astro.kepler import kepler_states
from ...astro.propagation import PropagationError
from ...estimation.batch.differential_correction import DifferentialCorrection
from ...estimation.core.arc import Arc
from ...estimation.core.parameters import SolveForParameters
from ...estimation.core.prior import late_or_early
from ...estimation.iod.select import costs
from ...observations import FIXES, Observations, light_time
from ..few.track import FitContext
from .objects import SpaceObject

_SAMPLE, _CANDIDATES = 20, 3
_SLIDES_RAD = 0.3 * np.linspace(-1, 1, 41) ** 3  # by which an object may be early or late
_GATE = 30.0  # squared sigmas
_SPREAD = 4.0  # times `max_residual_ratio`: the refit judges the noise, and this only whether one orbit fits at all


class Match(NamedTuple):
    cost: float
    owner: SpaceObject
    orbit: Orbit  # from this pass, as far as it shows, and otherwise as expected


def matches(detections: Observations, objects: Sequence[SpaceObject], context: FitContext) -> list[Match]:
    """The objects that could have made these detections, even after a small burn. The likeliest comes first."""
    arc, found = Arc.of([detections], context.network).thinned(_SAMPLE), list[Match]()
    for _, owner, slid in sorted(_in_view(arc, objects), key=lambda candidate: candidate[0])[:_CANDIDATES]:
        with suppress(PropagationError, np.linalg.LinAlgError):
            found += filter(None, [_match(arc, owner, slid, context)])
    return sorted(found, key=lambda match: match.cost)


def _in_view(arc: Arc, objects: Sequence[SpaceObject]) -> Iterator[tuple[float, SpaceObject, Floats]]:
    """Each object near the station's sky, moved along its track to where it fits best, and how badly it fits there."""
    series, tai_ns, earth = arc.series[0], arc.middle_tai_ns, arc.series[0].network.earth
    site_m = None if series.link == FIXES else series.model.receivers[len(series) // 2, light_time.POSITION]
    for owner in (one for one in objects if not one.is_lost(tai_ns)):
        with suppress(PropagationError):
            state = owner.states(np.array([tai_ns]))
            radius_m, speed_m_s = np.linalg.norm(state.reshape(2, 3), axis=1)
            if site_m is not None:
                apart_rad = np.arccos(np.clip(site_m @ state[0, :3] / radius_m / np.linalg.norm(site_m), -1, 1))
                if apart_rad > np.arccos(min(earth.radius_m / radius_m, 1.0)) + _SLIDES_RAD[-1]:
                    continue
            slid = kepler_states(state, _SLIDES_RAD[None] * radius_m / speed_m_s, earth.mu_m3_s2)[0]
            cost = costs(slid, np.full(len(slid), tai_ns), arc, earth)
            yield float(cost.min()), owner, slid[cost.argmin()]


def _match(arc: Arc, owner: SpaceObject, slid: Floats, context: FitContext) -> Match | None:
    settings, mu_m3_s2 = context.settings, context.dynamics.earth.mu_m3_s2
    expected = owner.expected(arc.middle_tai_ns, settings)
    sigma_m, along_m = owner.reach_m(expected)
    late_m = float((slid - expected.state)[:3] @ slid[3:] / np.linalg.norm(slid[3:]))
    if late_m**2 > 2 * _GATE * along_m**2 + sigma_m**2:
        slid, late_m = expected.state, 0.0
    # The prior is centred where the pass puts the object, since far along the track its axes have turned.
    prior = Orbit(expected.epoch_tai_ns, slid, late_or_early(slid, sigma_m, along_m, mu_m3_s2))
    unknowns = SolveForParameters.of(arc, context.dynamics, settings, prior)
    fit = DifferentialCorrection(arc, unknowns, settings, unknowns.carried(slid), prior)
    fit.reweighted_fit()
    slide = np.append(slid[3:], -mu_m3_s2 * slid[:3] / np.linalg.norm(slid[:3]) ** 3) / np.linalg.norm(slid[3:])
    shift = fit.values[:6] - slid + late_m * slide
    distance = float(shift @ np.linalg.solve(np.asarray(prior.covariance), shift))
    if distance > _GATE or np.concatenate(fit.spreads()).max() > _SPREAD * settings.max_residual_ratio:
        return None
    return Match(distance + fit.robust_cost, owner, replace(fit.orbit, force_errors=expected.force_errors))
