"""The error budget: how much of an orbit's position sigma comes from what."""

import numpy as np

from ..._numeric import Floats
from ...astro import Orbit
from ..core.series import Series
from ..errors.terms import UNSURVEYED, USUAL_SURVEY_DEG, attitude_effects
from .differential_correction import DifferentialCorrection
from .reduced_dynamics import ReducedDynamicFit

NOISE = "measurement noise"
_LEAST_SHARE = 1e-4  # of the variance, below which a source is not listed


def error_budget(fitted: DifferentialCorrection, linear: Orbit, nonlinearity: Floats) -> tuple[tuple[str, float], ...]:
    """Sources and their sigmas in metres, the largest first. Their squares add up to the orbit's variance."""
    variances_m2 = {name: max(share, 0.0) for name, share in fitted.budget_at(linear.epoch_tai_ns).items()}
    variances_m2[NOISE] = max(linear.position_sigma_m**2 - sum(variances_m2.values()), 0.0)
    variances_m2["nonlinearity"] = float(np.trace(nonlinearity[:3, :3]))
    return listed(variances_m2, linear.position_sigma_m**2 + variances_m2["nonlinearity"])


def listed(variances_m2: dict[str, float], whole_m2: float) -> tuple[tuple[str, float], ...]:
    """The sources that matter, scaled so that they add up to the whole."""
    least_m2 = _LEAST_SHARE * sum(variances_m2.values())
    kept = {name: variance for name, variance in variances_m2.items() if variance > least_m2}
    scale = whole_m2 / sum(kept.values()) if kept else 0.0
    return tuple((name, float(np.sqrt(scale * kept[name]))) for name in sorted(kept, key=lambda name: -kept[name]))


def survey_notes(fitted: DifferentialCorrection, orbit: Orbit) -> list[str]:
    """What an ordinary error of survey would cost, where a real array's station does not state one."""
    if not isinstance(fitted, ReducedDynamicFit) or fitted.settings.errors != "real":
        return []
    effects = [attitude_effects(one, UNSURVEYED, USUAL_SURVEY_DEG * _is_unsurveyed(one)) for one in fitted.arc.series]
    if not (names := sorted({str(term.owner) for own in effects for term in own})):
        return []
    return [
        f"the sigma takes the array of {', '.join(names)} to be perfectly surveyed. An error of {USUAL_SURVEY_DEG} "
        f"degree in its attitude would add {fitted.cost_of_m(effects, orbit.epoch_tai_ns):,.0f} m: "
        "state station.attitude_sigma_deg"
    ]


def _is_unsurveyed(series: Series) -> bool:
    name = series.link.receiver
    is_array = series.network.elements_of(name) is not None
    return is_array and "attitude_sigma_deg" not in series.network.station(name).model_fields_set
