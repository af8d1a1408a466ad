"""Posterior Cramér-Rao bounds: the least error of any filter, where the motion itself is random."""

from collections.abc import Sequence

import numpy as np

from ..._linalg import root_of, triangle_of
from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro._kernels.forces import PARAMETERS
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Network, Observations
from ..core.arc import Arc
from ..core.parameters import SolveForParameters
from ..settings import EstimatorSettings
from ._kernels.time_update import carry, wander
from .kalman import GaussianState, KalmanFilter


def random_paths(
    kalman: KalmanFilter, prior: Orbit, tai_ns: np.ndarray, count: int, random: np.random.Generator
) -> Floats:
    """States (count, n, 6) of satellites that are drawn from a prior, and then jostled by the process noise."""
    estimate = GaussianState.of(prior, kalman.unknowns)
    model, origin_ns = kalman.unknowns.dynamics.force_model(min(prior.epoch_tai_ns, int(tai_ns[0])), int(tai_ns[-1]))
    times_s, options = seconds_between(origin_ns, np.append(prior.epoch_tai_ns, tai_ns)), kalman.options_for(estimate)
    starts = prior.state + random.standard_normal((count, 6)) @ estimate.root[:6, :6].T
    return np.array(
        [wander(model, options, times_s, start, random.standard_normal((len(tai_ns), 6))) for start in starts]
    )


def posterior_bound(
    planned: Sequence[Observations],
    network: Network,
    dynamics: Dynamics,
    settings: EstimatorSettings,
    prior: Orbit,
    continuous: bool = True,
    paths: int = 0,
    seed: int = 1,
) -> tuple[np.ndarray, Floats]:
    """The posterior Cramér-Rao bound: the instants (n,), and the least covariance (n, 6, 6) of any filter after each.

    Only the times and the noise of the `planned` measurements matter. `network` holds their stations, `dynamics` is the
    force model, `settings` gives the process noise, and `prior` is the orbit and covariance at the start.

    Everything is linearised about the prior's mean path. With `paths`, the measurements' information is averaged over
    that many random paths drawn from `seed`. This gives the strict bound, which is a little lower where the prior is
    wide. If `continuous`, the bound is integrated in substeps; otherwise it steps from instant to instant (Tichavský,
    Muravchik and Nehorai, 1998). Raises NoResultError if the prior orbit meets the ground.
    """
    arc = Arc.of(planned, network)
    kalman = KalmanFilter(
        SolveForParameters(dynamics, prior.epoch_tai_ns, []), settings.replace(method="cdekf" if continuous else "ekf")
    )
    instants_ns = arc.instants_tai_ns
    states = dynamics.propagate(prior, instants_ns).states(instants_ns)[None]
    information: list[list[Floats]] = [[] for _ in instants_ns]  # its roots
    if paths:
        states = random_paths(kalman, prior, instants_ns, paths, np.random.default_rng(seed))
    for series in arc.series:
        rows = np.searchsorted(instants_ns, series.tai_ns)
        whitened = series.whitener @ (series.model.predict(states[:, rows])[1] * series.present[..., None])
        for row, slopes in zip(rows, whitened.swapaxes(0, 1), strict=True):
            information[row].append(slopes.reshape(-1, 6) / np.sqrt(len(states)))

    model, origin_ns = dynamics.force_model(min(prior.epoch_tai_ns, arc.span[0]), arc.span[1])
    times_s, options = (
        seconds_between(origin_ns, np.append(prior.epoch_tai_ns, instants_ns)),
        kalman.options_for(GaussianState.of(prior, kalman.unknowns)),
    )
    # Square roots are used throughout, since with a wide prior a covariance loses its small eigenvalues to rounding.
    state, root, bounds = prior.state.astype(float), root_of(np.asarray(prior.covariance)), []
    for start_s, duration_s, gained in zip(times_s[:-1], np.diff(times_s), information, strict=True):
        transition, noise = np.eye(PARAMETERS), np.zeros((6, 6))
        if not carry(model, options, start_s, duration_s, state, transition, noise):
            raise NoResultError("the prior orbit meets the ground")
        root = triangle_of(np.hstack([transition[:6, :6] @ root, noise]).T).T
        weights = triangle_of(np.vstack([np.eye(6), np.vstack(gained) @ root]))
        root = np.linalg.solve(weights.T, root.T).T
        bounds.append(root @ root.T)
    return instants_ns, np.array(bounds)
