"""Growing the arc: each fit must predict the next passes well enough for least squares to take them in."""

from typing import NamedTuple

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ...errors import NoResultError
from ..core import effort
from ..core.arc import Arc, Span, duration_s
from ..core.parameters import SolveForParameters
from ..settings import EstimatorSettings
from .differential_correction import DifferentialCorrection
from .reduced_dynamics import finished_fit

_SAMPLE = 1000  # measurements of each kind that are used until the last fit
_SAFE_RAD = 0.003  # of orbital motion, by which a prediction may be uncertain
_LEAP_RAD = 0.5
_GROWTH = 1.0, 8.0  # the least and the most that a stage reaches, in lengths of the arc so far
_HOPELESS_SIGMAS = 100.0
_EXACT_S = 3 * 3600.0


class GaveUp(NoResultError):
    """Part of the arc does not fit, and the caller asked to be spared the rest."""


class Extension(NamedTuple):
    correction: DifferentialCorrection
    has_revolution_ambiguity: bool  # some gap was too long for the number of revolutions within it to be sure
    started_well: bool  # the first stage fitted and others followed, so a start nearby would end the same way


def extended_fit(
    arc: Arc,
    unknowns: SolveForParameters,
    settings: EstimatorSettings,
    values: Floats,
    span: Span,
    prior: Orbit | None,
    quick: bool,
) -> Extension:
    """The finished fit of the whole arc, from values that roughly fit the part within `span`."""

    def approached(part: Arc, values: Floats, fitted: Span | None = None) -> DifferentialCorrection:
        correction = DifferentialCorrection(part, unknowns, settings, values, prior)
        correction.reweighted_fit(fitted)
        # These stages assume exact forces, which holds for a real satellite only over a short arc.
        is_exact = settings.errors == "ideal" or duration_s(part.span) < _EXACT_S
        if quick and _worst(correction.spreads()) > (2 * settings.max_residual_ratio if is_exact else _HOPELESS_SIGMAS):
            raise GaveUp
        return correction

    def window(span: Span) -> Arc:
        return (arc if span == arc.span else arc.within(span)).thinned(_SAMPLE)

    seed = window(span)
    if any(one.has_ambiguous_ranges for one in seed.series) and len((plain := seed.unambiguous()).instants_tai_ns):
        # An ambiguous range pulls toward its nearest multiple, so the other measurements must resolve it first.
        values = approached(plain, values).values
    correction, has_revolution_ambiguity = approached(seed, values), False
    started_well = span != arc.span and _worst(correction.spreads()) < settings.max_residual_ratio
    while span != arc.span:
        earlier, fitted, usual = correction, span, _worst(correction.spreads())
        doubt_rad_s = _doubt_rad_s(correction)
        reach_s = float(np.clip(_SAFE_RAD / doubt_rad_s, *np.multiply(_GROWTH, duration_s(span))))
        # Where the start already fails, caution would only cost time.
        span = arc.span if usual > _HOPELESS_SIGMAS or effort.is_spent() else arc.grown(span, reach_s)
        has_revolution_ambiguity |= doubt_rad_s * duration_s(span) > _LEAP_RAD
        correction = approached(window(span), earlier.values, fitted)
        if max(_worst(correction.spreads()), _worst(correction.spreads(fitted))) > 2 * usual:
            # The new measurements may be false as a whole.
            wary = approached(correction.arc, earlier.values)
            if _worst(wary.spreads()) < 2 * usual and wary.robust_cost < correction.robust_cost:
                correction = wary
    return Extension(finished_fit(arc, correction), has_revolution_ambiguity, started_well)


def _worst(spreads: list[Floats]) -> float:
    return float(np.concatenate(spreads).max())


def _doubt_rad_s(correction: DifferentialCorrection) -> float:
    """About the sigma of the mean motion: how fast the satellite becomes early or late."""
    orbit, mu_m3_s2 = correction.orbit, correction.unknowns.dynamics.earth.mu_m3_s2
    radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
    by_state = np.append(mu_m3_s2 * orbit.position_m / radius_m**3, orbit.velocity_m_s)
    energy_sigma_m2_s2 = np.sqrt(abs(by_state @ np.asarray(orbit.covariance) @ by_state))
    return float(3 * energy_sigma_m2_s2 / (radius_m * speed_m_s))
