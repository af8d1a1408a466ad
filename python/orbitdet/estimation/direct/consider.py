"""What the errors of the path, the array and the clock add to an orbit that was fitted without them.

They are consider parameters (Tapley, Schutz and Born, 2004, chapter 6), with the sizes of the error model.
"""

from collections import defaultdict

import numpy as np

from ..._numeric import Floats
from ...astro.time import seconds_between
from ...observations import Link, Network, Observations
from ...observations.model import RADAR_QUANTITIES
from ..core.arc import passes
from ..core.series import Series
from ..errors.model import ErrorModel
from ..errors.terms import effects_on
from .parameterisation import ACCELERATION, AZIMUTH, Family, Geometry
from .refinement import Peak

_SHARP = np.eye(len(RADAR_QUANTITIES)) * 1e-12  # the effects do not depend on the noise


def consider_covariances(
    peak: Peak, geometry: Geometry, family: Family, network: Network, link: Link, is_real: bool
) -> dict[str, Floats]:
    """The covariance of the peak's parameters that each source causes."""
    tai_ns, gains = geometry.centres_tai_ns, np.delete(peak.gains, ACCELERATION, axis=2)
    values, states = np.delete(peak.paths, ACCELERATION, axis=1), family.states_and_partials(peak.parameters, tai_ns)[0]
    series = Series(Observations(link, RADAR_QUANTITIES, tai_ns, values, np.tile(_SHARP, (len(tai_ns), 1, 1))), network)
    found: dict[str, Floats] = defaultdict(lambda: np.zeros_like(peak.covariance))
    for term, effect in effects_on(series, states, is_real).items():
        for rows in passes(tai_ns) if term.is_per_pass else [np.arange(len(tai_ns))]:
            shift = term.size(ErrorModel()) * np.einsum("npm,nm->p", gains[rows], effect[rows])
            found[term.source] += np.outer(shift, shift)
    if (sigma_s := network.station(link.receiver).time_sigma_s) and len(tai_ns) > 1:
        paths = peak.paths.copy()
        paths[:, AZIMUTH] = np.unwrap(paths[:, AZIMUTH])
        shift = sigma_s * np.einsum(
            "npm,nm->p", peak.gains, np.gradient(paths, seconds_between(tai_ns[0], tai_ns), axis=0)
        )
        found["station clock"] += np.outer(shift, shift)
    return found
