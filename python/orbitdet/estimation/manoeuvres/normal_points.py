"""Normal points: what each pass says of the state at its middle, in a form that stays linear far from an orbit."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..._linalg import times, whitener
from ..._numeric import Booleans, Floats
from ...astro import Ephemeris, Orbit
from ...astro.kepler import equinoctial_elements
from ...astro.orbit import rtn_axes
from ...astro.time import SECOND_NS
from ...errors import NoResultError
from ...observations import light_time
from ..batch.differential_correction import DifferentialCorrection
from ..core.arc import Arc, Span, passes, span_of
from ..core.parameters import SolveForParameters
from ..core.series import Series
from ..iod.select import initial_orbits
from ..settings import EstimatorSettings

_LONGEST_NS = 1800 * SECOND_NS  # a longer pass is cut, so that a burn within it can show
_MOST_PIECES = 40  # into which passes are cut
_MOST_SPANS = 120  # beyond which neighbours are tested together
_SAMPLE = 200
_LOOSE = np.diag(np.repeat([1e4, 10.0], 3) ** 2)  # holds what a pass cannot see near where it started
_STEPS = np.repeat([10.0, 0.01], 3)


@dataclass(frozen=True, eq=False)
class NormalPoint:
    """One pass, reduced to a few whitened residuals about `values`: the state, and then the further unknowns."""

    span: Span
    tai_ns: int
    values: Floats
    residuals: Floats  # (k,)
    partials: Floats  # (k, p)
    offsets: Floats  # (k, j), the effect of one sigma of bias in each quantity of each link
    clocks: Floats  # (k, links), that of a second of error in the time

    def about(self, state: Floats, further: Floats, mu_m3_s2: float) -> tuple[Floats, Floats]:
        """The residuals from another state, and the partials by it. Elements keep a long slide along track linear."""
        residuals, by_state = self.residuals + self.partials[:, 6:] @ (self.values[6:] - further), self.partials[:, :6]
        if np.array_equal(state, self.values[:6]):
            return residuals, by_state
        steps = np.vstack([np.zeros(6), np.diag(_STEPS), -np.diag(_STEPS)])
        elements = equinoctial_elements(np.array([self.values[:6], state])[:, None] + steps, rtn_axes(state), mu_m3_s2)
        own, other = (elements[:, 1:7] - elements[:, 7:]).swapaxes(1, 2) / (2 * _STEPS)
        by_elements = by_state @ np.linalg.inv(own)
        return residuals + by_elements @ (elements[0, 0] - elements[1, 0]), by_elements @ other


def spans_of(arc: Arc) -> list[Span]:
    """The stretches that are tested against each other: as a rule, the passes."""
    each = [arc.instants_tai_ns[rows] for rows in passes(arc.instants_tai_ns)]
    longest_ns = max(_LONGEST_NS, sum(int(np.ptp(tai_ns)) for tai_ns in each) // _MOST_PIECES)
    spans = [
        span_of(cut) for tai_ns in each for cut in np.array_split(tai_ns, np.ptp(tai_ns) // longest_ns + 1) if len(cut)
    ]
    groups = np.array_split(np.array(spans), min(len(spans), _MOST_SPANS))
    return [span_of(group) for group in groups]


def middle_tai_ns(span: Span) -> int:
    return (span[0] + span[1]) // 2


def normal_point_about(
    span: Span,
    parts: list[tuple[Series, Booleans, Floats]],
    unknowns: SolveForParameters,
    ephemeris: Ephemeris,
    values: Floats,
) -> NormalPoint:
    """About a given orbit. `parts` are the series in the span, what to keep of each, and its noise scales."""
    tai_ns, count = middle_tai_ns(span), len(unknowns.dynamic)
    state, transition = unknowns.state_at(ephemeris, tai_ns)
    motion = (ephemeris.states(tai_ns + SECOND_NS // 1000)[0] - state) * 1000
    rows, offsets, clocks = [], [], []
    for series, kept, scale in parts:
        compared, whiten = (
            unknowns.compare(series, ephemeris, values),
            whitener(series.covariance, kept) / scale[:, None],
        )
        partials = (whiten @ compared.partials).reshape(-1, unknowns.size)
        partials[:, :6], partials[:, 6:count] = partials[:, :6] @ np.linalg.inv(transition[:, :6]), 0.0
        rows.append(np.column_stack([partials, times(whiten, compared.residuals).ravel()]))
        offsets.append((whiten * np.median(series.sigmas, axis=0) * scale).reshape(-1, len(scale)))
        sites = getattr(series.model, "receivers", None)
        spin_rad_s = np.zeros(3) if sites is None else sites[0, light_time.SPIN]
        clocks.append(partials[:, :6] @ (motion - np.cross(spin_rad_s, state.reshape(2, 3)).ravel())[:, None])
    whole, offset, clock = np.vstack(rows), block_diag(*offsets), block_diag(*clocks)
    columns = np.hstack([whole[:, :-1], offset, clock])
    basis, singular, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0).clip(1e-300), full_matrices=False)
    onto = basis[:, singular > 1e-9].T
    return NormalPoint(
        span,
        tai_ns,
        np.append(state, values[6:]),
        onto @ whole[:, -1],
        onto @ whole[:, :-1],
        onto @ offset,
        onto @ clock,
    )


def normal_point_alone(
    arc: Arc, span: Span, unknowns: SolveForParameters, values: Floats, state: Floats, settings: EstimatorSettings
) -> NormalPoint:
    """About the pass's own fit, which rejects its outliers whatever the other passes say. `state` is a guess."""
    part, tai_ns = arc.within(span).thinned(_SAMPLE), middle_tai_ns(span)
    local = SolveForParameters(unknowns.dynamics, tai_ns, unknowns.further)
    with suppress(NoResultError):
        for start in initial_orbits(part, unknowns.dynamics.earth)[: len(part.measured) > 2]:
            state = unknowns.dynamics.orbit_at(start.orbit, tai_ns).state
    fitted = DifferentialCorrection(part, local, settings, np.append(state, values[6:]), Orbit(tai_ns, state, _LOOSE))
    fitted.reweighted_fit()
    fitted.finish()
    parts = [(one, left.used, left.noise_scale) for one, left in zip(part.series, fitted.residuals, strict=True)]
    return normal_point_about(span, parts, local, local.propagate(fitted.values, list(span)), fitted.values)
