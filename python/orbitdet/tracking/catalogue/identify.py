"""Which catalogued object some measurements are of, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from ..._numeric import Booleans, Floats
from ...astro import Tle
from ...astro.time import DAY_NS
from ...errors import InputError
from ...estimation import EstimatorSettings
from ...estimation.orbit_fit import DEFAULT_SETTINGS
from ...observations import Network, Observations, Quantity, merge
from .misfit import CarrierModel, CatalogueResiduals, Misfits, with_nominal_carrier

_SCREEN_INSTANTS = 24
_SCREEN_STATES = 100_000  # held in memory at once
_SHORTLIST = 100
_MOST_INSTANTS = 2000  # more add nothing, since the error of an element set does not average out
_FRESH_ERROR_M = 1000.0  # on each axis, of a TLE at its best
_ELEMENTS = 6
_CLEAR_ODDS = 10.0  # "strong evidence" on Jeffreys's scale
_STRAY_SIGMAS = 6.0
_OLD_DAYS, _USELESS_DAYS = 14, 180


@dataclass(frozen=True, eq=False)
class RankedObject:
    """One element set against the measurements."""

    tle: Tle
    rms: float  # weighted; in the unit of the quantity as files give it, or in sigmas where there are several
    residual_rms: dict[Quantity, float]  # SI and radians
    probability: float  # supposing that the object is in the catalogue
    carrier_hz: float | None  # the mean of what was fitted
    age_days: float  # from its epoch to the middle of the measurements
    residuals: Floats  # in the order of the evidence


@dataclass(frozen=True, eq=False)
class Identification:
    """The catalogued objects that fit some measurements, as `matches`, best first.

    `problems` says why the first is not to be taken as the answer, and `notes` are worth telling. `is_plausible` says
    that the first fits as well as the right object should, whether or not others do too. `evidence` holds the
    measurements that were compared, and `used` marks those that are not outliers. Of the catalogue's `objects`,
    `below_horizon` were out of view, and SGP4 could not propagate `not_carried`, mostly because they have decayed.
    """

    matches: tuple[RankedObject, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    evidence: CatalogueResiduals
    used: Booleans
    objects: int
    below_horizon: int
    not_carried: int
    is_plausible: bool = False

    @property
    def rms_unit(self) -> str:
        """The unit of each match's RMS residual: that of the one quantity, or "sigma" if there are several."""
        return next(iter(self.evidence.columns)).unit if len(self.evidence.columns) == 1 else "sigma"


def identify_object(
    observations: Sequence[Observations],
    network: Network,
    catalogue: Sequence[Tle],
    settings: EstimatorSettings = DEFAULT_SETTINGS,
    carrier: CarrierModel = "constant",
) -> Identification:
    """Rank the element sets in `catalogue` that were in view by their RMS residual from `observations`.

    The best hundred are kept. `network` holds the stations, and `settings` is the `[estimator]` table. For frequencies,
    `carrier` says what is fitted: one "constant", one with a "drift", one for each "station" or each "pass", or nothing
    if it is "known". Raises InputError for an empty catalogue.
    """
    parts = _prepared(observations, network, carrier)
    evidence = CatalogueResiduals(parts, network, _MOST_INSTANTS)
    middle_ns = int(np.median(evidence.tai_ns))
    # Of several sets for one object, the one nearest in time is written last, and stays.
    by_age = sorted(catalogue, key=lambda tle: -abs(tle.epoch_tai_ns - middle_ns))
    tles = list({tle.norad_id: tle for tle in by_age}.values())
    if not tles:
        raise InputError("the catalogue is empty")
    shortlist, hidden, lost = _screen(tles, CatalogueResiduals(parts, network, _SCREEN_INSTANTS), carrier)
    misfits = evidence.compare(shortlist) if shortlist else None
    if misfits is None or not misfits.is_in_view.any():
        cause = (
            f"nothing fits: none of the catalogue's {len(tles)} objects was above the horizon during the measurements; "
            "check the stations' coordinates, the time tags and the catalogue's date"
        )
        nothing = np.zeros(len(evidence.values), dtype=bool)
        return Identification((), (cause,), (), evidence, nothing, len(tles), len(tles) - lost, lost)
    shortlist = [tle for tle, is_in_view in zip(shortlist, misfits.is_in_view, strict=True) if is_in_view]
    used = _not_stray(evidence, misfits, carrier, settings)
    matches, is_plausible, problems = _rank(shortlist, evidence, misfits, carrier, used, settings)
    notes = []
    if not used.all():
        notes.append(f"{np.sum(~used)} of {len(used)} measurements are far off the rest, and were left out for all")
    if evidence.instants < (total := sum(map(len, parts))):
        notes.append(f"{evidence.instants} of the {total} instants, evenly spread, were compared")
    if (age_days := abs(matches[0].age_days)) > _OLD_DAYS:
        remark = f"the elements of {matches[0].tle.norad_id} are {age_days:.0f} days from the measurements"
        if age_days > _USELESS_DAYS:
            problems.append(f"{remark}, so a match would be chance; use a catalogue of the right date")
        else:
            notes.append(f"{remark}; a catalogue nearer in time would be surer")
    hidden += int(np.sum(misfits.is_carried & ~misfits.is_in_view))
    lost += int(np.sum(~misfits.is_carried))
    return Identification(matches, tuple(problems), tuple(notes), evidence, used, len(tles), hidden, lost, is_plausible)


def _prepared(observations: Sequence[Observations], network: Network, carrier: CarrierModel) -> list[Observations]:
    if carrier not in get_args(CarrierModel):
        raise InputError(f"the carrier model must be one of {', '.join(get_args(CarrierModel))}; got {carrier!r}")
    parts = merge(part.select(np.flatnonzero(np.isfinite(part.values).any(axis=1))) for part in observations)
    if not parts:
        raise InputError("there are no measurements to identify")
    return [
        network.apply_biases_and_sigmas(part) for part in (parts if carrier == "known" else with_nominal_carrier(parts))
    ]


def _screen(tles: list[Tle], sample: CatalogueResiduals, carrier: CarrierModel) -> tuple[list[Tle], int, int]:
    """The likeliest objects by a few instants, and how many were below the horizon or lost by SGP4."""
    scores, lost = np.full(len(tles), np.inf), 0
    batch = max(_SCREEN_STATES // sample.instants, 1)
    for start in range(0, len(tles), batch):
        misfits = sample.compare(tles[start : start + batch])
        # So few points cannot spare a carrier for each pass: every object would fit.
        residuals = sample.fit_carrier(misfits, "station" if carrier == "pass" else carrier, None)[0]
        scores[start + np.flatnonzero(misfits.is_in_view)] = _robust_scores(residuals, sample)
        lost += int(np.sum(~misfits.is_carried))
    shortlist = [tles[index] for index in np.argsort(scores, kind="stable")[:_SHORTLIST] if np.isfinite(scores[index])]
    return shortlist, int(np.sum(~np.isfinite(scores))) - lost, lost


def _robust_scores(residuals: Floats, evidence: CatalogueResiduals) -> Floats:
    return np.log1p((residuals / evidence.sigmas) ** 2).mean(axis=1)


def _not_stray(
    evidence: CatalogueResiduals, misfits: Misfits, carrier: CarrierModel, settings: EstimatorSettings
) -> Booleans:
    """Leave out what is grossly off the curve that most points follow; else it would swamp every RMS alike."""
    residuals = evidence.fit_carrier(misfits, carrier, None)[0]
    leader = np.argmin(_robust_scores(residuals, evidence))
    sizes = np.abs(residuals[leader])
    scale = np.hypot(evidence.sigmas, settings.prior_position_sigma_m * misfits.sensitivity[leader])
    used = np.ones(len(sizes), dtype=bool)
    for column in evidence.columns.values():
        kept = sizes[column] < _STRAY_SIGMAS * np.maximum(scale[column], 1.4826 * np.median(sizes[column]))
        if np.mean(~kept) <= settings.max_rejected_fraction:
            used[column] = kept
    return used


def _rank(
    tles: list[Tle],
    evidence: CatalogueResiduals,
    misfits: Misfits,
    carrier: CarrierModel,
    used: Booleans,
    settings: EstimatorSettings,
) -> tuple[tuple[RankedObject, ...], bool, list[str]]:
    residuals, carriers_hz = evidence.fit_carrier(misfits, carrier, used)
    squares = np.mean((residuals / evidence.sigmas)[:, used] ** 2, axis=1)
    order = np.argsort(squares, kind="stable")
    square_per_m2 = np.mean((misfits.sensitivity[order[0]] / evidence.sigmas)[used] ** 2)
    freedom = int(used.sum()) - len(evidence.carrier_groups(carrier)) * (2 if carrier == "drift" else 1)
    # The right set's residual in excess of the noise is its own error. The excess has a floor: the error of a fresh
    # TLE, and the sampling scatter of the noise's mean square.
    noise = min(squares.min(), 1.0)
    errors = squares - noise + noise * np.sqrt(2 / used.sum()) + _FRESH_ERROR_M**2 * square_per_m2
    # However many points there are, the error has only k independent parts: six elements, and a timing error for each
    # further pass. With their size unknown, the likelihood is the excess RMS to the power -k.
    independent = np.clip(freedom, 0, _ELEMENTS + len(evidence.passes(np.flatnonzero(used))) - 1)
    odds = (errors / errors.min()) ** (-independent / 2)
    to_unit = 1.0
    if len(evidence.columns) == 1:
        to_unit = np.mean(evidence.sigmas[used] ** -2) ** -0.5 / next(iter(evidence.columns)).si_per_unit
    frequencies, middle_ns = evidence.columns.get(Quantity.FREQUENCY), int(np.median(evidence.tai_ns))
    matches = tuple(
        RankedObject(
            tles[i],
            float(np.sqrt(squares[i]) * to_unit),
            {key: float(np.mean(residuals[i, column & used] ** 2) ** 0.5) for key, column in evidence.columns.items()},
            float(odds[i] / odds.sum()),
            None if frequencies is None else float(np.mean(carriers_hz[i, frequencies & used])),
            (middle_ns - tles[i].epoch_tai_ns) / DAY_NS,
            residuals[i],
        )
        for i in order
    )
    # Each quantity is judged alone, or the room allowed to ranges would hide any fault in the others.
    allowed = 1 + (settings.prior_position_sigma_m * misfits.sensitivity[order[0]] / evidence.sigmas) ** 2
    left = (residuals[order[0]] / evidence.sigmas) ** 2
    excesses = {
        quantity: float(np.sqrt(left[column & used].sum() / allowed[column & used].sum()))
        for quantity, column in evidence.columns.items()
    }
    if freedom < 3:
        return matches, False, ["there are too few measurements to tell one object from another"]
    if max(excesses.values()) > settings.max_residual_ratio:
        return matches, False, [_misfit(matches[0], excesses, settings)]
    return matches, True, _ambiguity(matches, _chance(errors[order]))


def _chance(squares: Floats) -> float:
    """How many unrelated objects should fit as well as the best, from ascending mean squares beyond the noise.

    In a crowded sky, the count that fit better than some RMS is a power of it. The also-rans show which;
    it is at least the square, since any pass shows both when the object came by and how near.
    """
    rank = _SHORTLIST // 10
    if len(squares) < _SHORTLIST // 2 or squares[-1] <= squares[rank]:
        return 0.0
    power = max(np.log(len(squares) / rank) / np.log(squares[-1] / squares[rank]), 1.0)
    return float(rank * (squares[0] / squares[rank]) ** power)


def _misfit(best: RankedObject, excesses: dict[Quantity, float], settings: EstimatorSettings) -> str:
    worst = max(excesses, key=excesses.__getitem__)
    advice = "The object may be missing from the catalogue, or its elements stale"
    if worst is Quantity.FREQUENCY:
        advice += "; or the files mix transmitters, or the carrier wanders (see --carrier)"
    elif worst is Quantity.RANGE_RATE and excesses.get(Quantity.RANGE, np.inf) < settings.max_residual_ratio:
        advice = "Its ranges do fit, so check the station's range_rate_sign"
    return (
        f"nothing fits: the best, {best.tle.norad_id}, misses in {worst.label} by {excesses[worst]:.1f} times what the "
        f"stated noise and an error of {settings.prior_position_sigma_m / 1e3:g} km in its elements explain. {advice}"
    )


def _ambiguity(matches: Sequence[RankedObject], chance: float) -> list[str]:
    best = matches[0]
    if best.probability < _CLEAR_ODDS / (1 + _CLEAR_ODDS):
        rivals = [matches[1], *(match for match in matches[2:] if match.probability * _CLEAR_ODDS > best.probability)]
        listed = ", ".join(str(match.tle.norad_id) for match in rivals[:5]) + (" and others" if rivals[5:] else "")
        return [f"the match is ambiguous: {best.tle.norad_id} is not clearly better than {listed}; add another pass"]
    if chance > 1 / _CLEAR_ODDS:
        return [
            f"the match is ambiguous: among so many objects, one might fit as well as {best.tle.norad_id} by chance; "
            "add another pass"
        ]
    return []
