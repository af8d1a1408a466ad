"""What sizes of error to expect before the measurements have spoken, and the largest that are still noise."""

from collections.abc import Mapping

import numpy as np

from ...astro.force_errors import small_force_m_s2
from ...astro.orbit import ForceErrors
from ...observations import Quantity
from ..settings import EstimatorSettings
from .learning import SizePrior
from .model import BIASES, DRIFT, OFFSETS, WARM_UP, ErrorModel, SizeKey
from .system import ErrorSystem
from .terms import typical_sigmas

# A leak or a weak thruster may reach this, which is 7 cm/s in a low revolution. More is a manoeuvre or a mistake.
_MOST_NOISE_M2_S3 = 1e-6
_MOST_STEADY_M_S2 = 3e-5
_PROOF = 8.0  # in twice the log-likelihood; an absent error gains so much once in some hundred times
_OFFSET_PER_WANDER = 0.15  # noise that wanders within a pass has a slower part too
_LARGEST_OFFSET = 5.0  # in stated sigmas


def size_priors(
    system: ErrorSystem, model: ErrorModel, unseen: Mapping[Quantity, float], settings: EstimatorSettings
) -> dict[SizeKey, SizePrior]:
    """Of every size that is to be learnt. `unseen` is the share of each stated sigma that no pass shows."""
    noise, arc = system.noise, system.point.arc
    small_m2_s3 = float(noise.variances[1:, ForceErrors._fields.index("along"), 1].mean()) * noise.step_s
    largest = max(float(np.sqrt(_MOST_NOISE_M2_S3 / small_m2_s3)), 3.0)
    dynamics = system.point.unknowns.dynamics
    largest_steady = max(_MOST_STEADY_M_S2 / small_force_m_s2(dynamics.forces, dynamics.spacecraft), 30.0)
    priors: dict[SizeKey, SizePrior] = {
        ("steady", None): SizePrior(largest_steady / 100, 2.0, 0.1, largest_steady, 2 * _PROOF),
        ("density", None): SizePrior(1.0, 0.6, 0.1, 8.0),
        ("gravity", None): SizePrior(1.0, 0.5, 1e-3, 5.0),
        ("along", None): SizePrior(0.5, 0.8, 0.02, largest),
        ("across", None): SizePrior(1.0, 0.8, 0.02, largest),
    }
    for quantity in arc.measured:
        wanders = (
            model.noise(series.link, quantity).wander / typical_sigmas(series)[series.quantities.index(quantity)]
            for series in arc.series
            if series.has(quantity).any()
        )
        expected = min(max(0.7 * unseen.get(quantity, 0.0), _OFFSET_PER_WANDER * max(wanders)), 1.0)
        priors[OFFSETS, quantity] = SizePrior(expected or 0.5, 0.7, 0.02, _LARGEST_OFFSET, 0.0 if expected else _PROOF)
        lasting = 0.7 * unseen.get(quantity, 0.0)
        priors[BIASES, quantity] = SizePrior(lasting or 0.5, 0.7, 0.02, _LARGEST_OFFSET, 0.0 if lasting else _PROOF)
    for kind, key in (
        ("pass_carriers", "prior_frequency_bias_sigma_hz"),
        ("pass_drifts", "prior_carrier_drift_sigma_ppm_s"),
    ):
        if key not in settings.model_fields_set and any(one.kind == kind for one in system.point.unknowns.further):
            priors[kind, None] = SizePrior(0.3, 1.5, 1e-4, 10.0)
    for source in (DRIFT, WARM_UP) if any(term.source == DRIFT for term in system.terms) else ():
        priors[source, None] = SizePrior(0.3, 1.5, 1e-3, 10.0, _PROOF)
    return priors
