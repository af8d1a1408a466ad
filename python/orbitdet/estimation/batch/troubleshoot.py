"""Why a fit failed: common mistakes are undone one at a time, to see whether the measurements then agree."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...astro import Dynamics, Orbit, Station, Tle
from ...astro.time import seconds_between
from ...errors import InputError, NoResultError
from ...observations import FIXES, Network, Quantity
from ..core import effort
from ..core.arc import PASS_GAP_NS, Arc, spread
from ..core.series import Series
from ..settings import BIASES, EstimatorSettings
from . import checks
from .estimate import Estimate
from .solver import best_estimate

_SAMPLE = 60  # measurements of each kind in a trial
_ITERATIONS = 12  # a trial of the true cause converges quickly
_MOST_SUSPECTS = 3
_EFFORT = 0.4
_SLOPES = 40
_QUIET = 1.5  # residuals over stated sigmas
_SCALES = {0.5: "are doubled, as if they were the whole path there and back", 2.0: "are halved"}
_TOO_SHORT = "a thousand times too small, as if in kilometres"


@dataclass(frozen=True)
class _Cause:
    """A mistake, and the settings that undo it."""

    text: str
    network: Network
    solve_for: tuple[str, ...] = ()


def likely_causes(
    arc: Arc, dynamics: Dynamics, settings: EstimatorSettings, initial: Orbit | Tle | None, failed: Estimate | None
) -> list[str]:
    """What would mend a fit that has problems, or that found no orbit at all."""
    if not arc.series:
        return []
    network, found = arc.series[0].network, list[str]()
    for name in dict.fromkeys(series.link.receiver for series in arc.series if _has_wrong_sign(series)):
        cause = _sign(network, [name], "is opposite to the slope of the range")
        network, found = cause.network, [*found, cause.text]
    if failed is not None and failed.explains_data and failed.is_possible and not is_strained(failed):
        return found
    raw = [series.raw for series in arc.thinned(_SAMPLE).series]

    def mends(cause: _Cause) -> bool:
        changed = settings.replace(solve_for=settings.solve_for + cause.solve_for, max_iterations=_ITERATIONS)
        with suppress(NoResultError):
            trial = best_estimate(Arc.of(raw, cause.network), dynamics, changed, initial, quick=True)
            # A change that only just brings the residuals under the limit is not their cause.
            is_clear = not cause.text or _noise(trial) < max(_noise(failed) / 2, _QUIET)
            return not trial.problems and not is_strained(trial) and is_clear
        return False

    # With fewer measurements or other limits a misfit may not show, and then any change would seem to mend it.
    with effort.stage("looking for the cause", arc, _EFFORT):
        if mends(_Cause("", network)):
            return found
        causes = takewhile(lambda _: not effort.is_spent(), _causes(arc, network, failed))
        return found + next(([cause.text] for cause in causes if mends(cause)), [])


def is_strained(estimate: Estimate) -> bool:
    """Whether it fits only by random forces far beyond the usual ones, behind which a mistake could hide."""
    errors = estimate.correction.errors
    return errors is not None and bool(checks.unusual_forces(errors.resized({("steady", None): 0.0})))


def _noise(estimate: Estimate | None) -> float:
    if estimate is None or any(part.rejected.mean() > 0.25 for part in estimate.residuals):
        return np.inf
    return max(float(part.noise_scale.max()) for part in estimate.residuals)


def _has_wrong_sign(series: Series) -> bool:
    """Whether the range rate is nearly always against the change in range, which takes no orbit to see."""
    rows = spread(np.flatnonzero(series.has(Quantity.RANGE, Quantity.RANGE_RATE)), _SLOPES)
    if len(rows) < 4 or series.has_ambiguous_ranges:
        return False
    range_m, rate_m_s = (series.observations.column(one)[rows] for one in (Quantity.RANGE, Quantity.RANGE_RATE))
    gaps_ns = np.diff(series.tai_ns[rows])
    walk_m, expected_m = np.diff(range_m), (rate_m_s[1:] + rate_m_s[:-1]) / 2 * seconds_between(0, gaps_ns)
    telling = (gaps_ns < PASS_GAP_NS) & (np.abs(walk_m) > 5 * series.sigma(Quantity.RANGE)[rows[1:]])
    ratios = expected_m[telling] / walk_m[telling]
    return len(ratios) >= 3 and bool(np.mean((ratios < -0.3) & (ratios > -3)) > 0.6)


def _changed(network: Network, names: list[str], key: str, factor: float | None) -> tuple[Network, str]:
    """The network with a key of some stations scaled, or else negated, and the words that ask for that."""

    def value(station: Station) -> Any:
        old = getattr(station, key)
        if key == "longitude_deg":
            return -((old + 180) % 360 - 180)
        return not old if factor is None else type(old)(old * factor)

    values = {name: value(network.station(name)) for name in names}
    stations = tuple(one.replace(**{key: values[one.name]}) if one.name in values else one for one in network.stations)
    advice = ", and ".join(f"{key} = {str(values[name]).lower()} for station {name}" for name in names)
    return replace(network, stations=stations), f"set {advice}"


def _sign(network: Network, names: list[str], evidence: str) -> _Cause:
    changed, advice = _changed(network, names, "range_rate_sign", -1)
    return _Cause(f"the sign of the range rate (Doppler) from {', '.join(names)} {evidence}: {advice}", changed)


def _causes(arc: Arc, network: Network, failed: Estimate | None) -> Iterator[_Cause]:
    """The likeliest first."""

    def stations_with(*quantities: Quantity) -> list[str]:
        having = (one for one in arc.series if one.link != FIXES and any(one.has(q).any() for q in quantities))
        return sorted({one.link.receiver for one in having}, key=lambda name: (-_blame(failed, name), name))

    def groups(*quantities: Quantity) -> list[list[str]]:
        names = stations_with(*quantities)
        return [[name] for name in names[:_MOST_SUSPECTS]] + ([names] if len(names) > 1 else [])

    def change(names: list[str], key: str, factor: float | None, finding: str) -> _Cause:
        changed, advice = _changed(network, names, key, factor)
        return _Cause(f"{finding.replace('{}', ', '.join(names))}: {advice}", changed)

    def solving(kinds: tuple[str, ...], finding: str) -> _Cause:
        listed = ", ".join(f'"{kind}"' for kind in kinds)
        return _Cause(f"{finding}: add {listed} to estimator.solve_for", network, kinds)

    for names in groups(Quantity.RANGE):
        for factor, finding in _SCALES.items():
            yield change(names, "range_scale", factor, f"the ranges from {{}} {finding}")
        if all(_median_range_m(arc, name) < 1e5 for name in names):
            yield change(names, "range_scale", 1000.0, f"the ranges from {{}} are {_TOO_SHORT}")
    for names in groups(Quantity.RANGE_RATE):
        yield _sign(network, names, "seems reversed; it must be positive receding")
    for names in groups(*Quantity):
        yield change(names, "longitude_deg", -1, "the longitude of {} seems to have the wrong sign; east is positive")
    if failed is None or not (names := stations_with(*Quantity)):
        return
    with suppress(ValueError, InputError):  # a station that describes its ionosphere cannot be in a vacuum
        yield change(
            names, "atmosphere", None, "the data from {} fit with the opposite choice of atmospheric correction"
        )
    for kind in (kind for kind, quantity in BIASES.items() if stations_with(quantity)):
        yield solving((kind,), f"the measurements of {BIASES[kind].label} seem biased")
    if len(names) > 1:
        for name in names[:_MOST_SUSPECTS]:
            yield solving((f"{name}.time_bias",), f"the clock of {name} seems to be off")


def _blame(failed: Estimate | None, name: str) -> float:
    parts = [part for part in failed.residuals if part.observations.link.receiver == name] if failed else []
    return max((float(np.nanmedian(np.abs(part.values / part.sigmas))) for part in parts), default=0.0)


def _median_range_m(arc: Arc, name: str) -> float:
    ranges_m = [one.observations.column(Quantity.RANGE) for one in arc.series if one.link.receiver == name]
    return float(np.nanmedian(np.concatenate(ranges_m)))
