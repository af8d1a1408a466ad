"""Normal points: what each pass says of the state at its middle, in a form that stays linear far from an orbit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._numeric import Floats
from ...astro import Ephemeris, Orbit
from ...astro.kepler import equinoctial_elements
from ...astro.orbit import rtn_axes
from ...astro.time import SECOND_NS
from ...errors import NoResultError
from ...observations import light_time
from ..batch.differential_correction import DifferentialCorrection
from ..core.arc import PASS_GAP_NS, Arc, Span, passes, rows_within, span_of
from ..core.parameters import SolveForParameters
from ..core.series import Series
from ..errors.model import ErrorModel
from ..errors.noise import whiten_noise
from ..errors.terms import Term, effects_on, typical_sigmas
from ..errors.weighting import weigh
from ..iod.select import initial_orbits
from ..settings import EstimatorSettings

_LONGEST_NS = 1800 * SECOND_NS  # a longer pass is cut, so that a burn within it can show
_MOST_PIECES = 40  # into which passes are cut
_MOST_SPANS = 120  # beyond which neighbours are tested together
_MOST_ROWS = 20_000  # of a link; with so many, the errors of the forces set the limit, and not the noise
_SAMPLE, _EDITS, _LEAST_SINGULAR = 200, 2, 1e-9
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
    terms: dict[tuple[Term, int], Floats]  # (k,) for each term of the error model, and the pass that draws it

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


class LocalOrbit(NamedTuple):
    """An orbit that is near the truth within a span."""

    span: Span
    unknowns: SolveForParameters
    ephemeris: Ephemeris
    values: Floats


def local_orbit(
    arc: Arc,
    span: Span,
    unknowns: SolveForParameters,
    values: Floats,
    state: Floats,
    settings: EstimatorSettings,
    is_near: bool,
) -> LocalOrbit:
    """The pass's own fit, which shows its outliers and its noise whatever the other passes say. `state` is a guess."""
    part, tai_ns = arc.within(span).thinned(_SAMPLE), middle_tai_ns(span)
    local = SolveForParameters(unknowns.dynamics, tai_ns, unknowns.further)
    with suppress(NoResultError):
        for start in () if is_near or len(part.measured) < 3 else initial_orbits(part, unknowns.dynamics.earth)[:1]:
            state = unknowns.dynamics.orbit_at(start.orbit, tai_ns).state
    fitted = DifferentialCorrection(part, local, settings, np.append(state, values[6:]), Orbit(tai_ns, state, _LOOSE))
    fitted.reweighted_fit()
    fitted.finish()
    return LocalOrbit(span, local, local.propagate(fitted.values, list(span)), fitted.values)


class _Piece(NamedTuple):
    """The whitened rows of one series within one span."""

    rows: Floats  # the partials, and then the residual
    offsets: Floats
    clock: Floats
    terms: dict[tuple[Term, int], Floats]


def normal_points_of(arc: Arc, orbits: Sequence[LocalOrbit], settings: EstimatorSettings) -> list[NormalPoint]:
    """One for the span of each orbit, whitened by the noise that the residuals about those orbits show."""
    pieces: list[list[_Piece]] = [[] for _ in orbits]
    for series in arc.thinned(_MOST_ROWS).series:
        for number, piece in _pieces(series, orbits, settings):
            pieces[number].append(piece)
    return list(map(_reduced, orbits, pieces))


def _pieces(series: Series, orbits: Sequence[LocalOrbit], settings: EstimatorSettings) -> Iterator[tuple[int, _Piece]]:
    is_real, residuals, seen = settings.errors == "real", np.zeros(series.present.shape), []
    for number, orbit in enumerate(orbits):
        if len(part := series.select(rows := rows_within(series.tai_ns, orbit.span))):
            compared = orbit.unknowns.compare(part, orbit.ephemeris, orbit.values)
            residuals[rows] = compared.residuals
            seen.append((number, rows, part, compared))
    model = ErrorModel()
    for _ in range(_EDITS):
        weighting = weigh(series, residuals, residuals, model, settings.reject_sigma, is_real=True)
        model = ErrorModel(noises=weighting.noises)
    draws, typical = np.cumsum(np.diff(series.tai_ns, prepend=0) > PASS_GAP_NS), typical_sigmas(series)
    for number, rows, part, compared in seen:
        (span, unknowns, ephemeris, _), size = orbits[number], compared.partials.shape[2]
        effects = effects_on(part, ephemeris.states(part.tai_ns), is_real)
        offsets = np.broadcast_to(np.diag(typical), (len(part), len(typical), len(typical)))
        columns = np.dstack([compared.partials, compared.residuals, offsets, *effects.values()])
        whitened = whiten_noise(part, model, weighting.weights.select(rows), columns)
        own, offsets, of_terms = np.split(whitened, [size + 1, size + 1 + len(typical)], axis=1)
        state, transition = unknowns.state_at(ephemeris, middle_tai_ns(span))
        own[:, :6], own[:, 6 : len(unknowns.dynamic)] = own[:, :6] @ np.linalg.inv(transition[:, :6]), 0.0
        motion = (ephemeris.states(middle_tai_ns(span) + SECOND_NS // 1000)[0] - state) * 1000
        sites = getattr(series.model, "receivers", None)
        spin_rad_s = np.zeros(3) if sites is None else sites[0, light_time.SPIN]
        clock = own[:, :6] @ (motion - np.cross(spin_rad_s, state.reshape(2, 3)).ravel())[:, None]
        keys = [(term, int(draws[rows.start]) * term.is_per_pass) for term in effects]
        yield number, _Piece(own, offsets, clock, dict(zip(keys, of_terms.T, strict=True)))


def _reduced(orbit: LocalOrbit, pieces: Sequence[_Piece]) -> NormalPoint:
    whole, tai_ns = np.vstack([one.rows for one in pieces]), middle_tai_ns(orbit.span)
    offsets, clocks = block_diag(*(one.offsets for one in pieces)), block_diag(*(one.clock for one in pieces))
    terms = {
        key: np.concatenate([one.terms.get(key, np.zeros(len(one.rows))) for one in pieces])
        for key in dict.fromkeys(key for one in pieces for key in one.terms)
    }
    columns = np.column_stack([whole[:, :-1], offsets, clocks, *terms.values()])
    basis, singular, _ = np.linalg.svd(columns / np.linalg.norm(columns, axis=0).clip(1e-300), full_matrices=False)
    onto = basis[:, singular > _LEAST_SINGULAR].T
    return NormalPoint(
        span=orbit.span,
        tai_ns=tai_ns,
        values=np.append(orbit.ephemeris.states(tai_ns)[0], orbit.values[6:]),
        residuals=onto @ whole[:, -1],
        partials=onto @ whole[:, :-1],
        offsets=onto @ offsets,
        clocks=onto @ clocks,
        terms={key: onto @ effect for key, effect in terms.items()},
    )
