"""Cramér-Rao bounds on the positions of one pass, seen from one station."""

from typing import Literal

import numpy as np
import scipy.linalg

from ..._linalg import triangle_of
from ..._numeric import Floats
from ...astro.kepler import kepler_states
from . import stencils
from .pass_data import View

DopplerModel = Literal["none", "true velocity", "differenced range", "differenced position"]


def _whitened_position_rows(view: View, states: Floats) -> tuple[Floats, Floats, Floats]:
    """Each instant's rows (n, 3, 3) for range and direction; its direction; and its rate's partials by position."""
    offsets_m, relative_m_s = states[:, :3] - view.sites_m, states[:, 3:] - view.site_velocities_m_s
    ranges_m = np.linalg.norm(offsets_m, axis=1, keepdims=True)
    directions = offsets_m / ranges_m
    along = directions[:, :, None] * directions[:, None]
    rows = (
        along / view.range_sigmas_m[:, None, None]
        + (np.eye(3) - along) / (ranges_m * view.angle_sigmas_rad[:, None])[..., None]
    )
    return rows, directions, np.einsum("nij,nj->ni", np.eye(3) - along, relative_m_s) / ranges_m


def _rms_m(whitened: Floats, mapping: Floats, count: int) -> float:
    # A factor of the rows themselves is used, since their information's condition number reaches 1e11.
    root = scipy.linalg.solve_triangular(triangle_of(whitened), mapping.T, trans="T")
    return float(np.sqrt(np.sum(root**2) / count))


def position_bound_m(view: View, states: Floats, doppler: DopplerModel = "none") -> float:
    """The RMS over the instants, with every position unknown and unrelated to the others."""
    rows, directions, turning = _whitened_position_rows(view, states)
    count, difference, sigmas = len(states), stencils.centred(view.times_s, 1).toarray(), view.rate_sigmas_m_s[:, None]
    own = scipy.linalg.block_diag(*turning[:, None])
    rates = {
        "none": np.zeros((0, 3 * count)),
        "true velocity": own / sigmas,
        "differenced range": difference @ scipy.linalg.block_diag(*directions[:, None]) / sigmas[2:-2],
        "differenced position": (own[2:-2] + (difference[:, :, None] * directions[2:-2, None]).reshape(count - 4, -1))
        / sigmas[2:-2],
    }
    return _rms_m(np.vstack([scipy.linalg.block_diag(*rows), rates[doppler]]), np.eye(3 * count), count)


def two_body_bound_m(view: View, states: Floats, mu_m3_s2: float, with_doppler: bool) -> float:
    """The RMS over the instants, where they are known to lie on one orbit."""
    rows, directions, turning = _whitened_position_rows(view, states)
    steps, durations_s = np.diag([1.0] * 3 + [1e-3] * 3), np.tile(view.times_s - view.times_s[0], (6, 1))
    change = kepler_states(states[0] + steps, durations_s, mu_m3_s2) - kepler_states(
        states[0] - steps, durations_s, mu_m3_s2
    )
    partials = np.moveaxis(change, 0, -1) / 2
    rates = np.einsum("ni,nij->nj", np.hstack([turning, directions]), partials) / view.rate_sigmas_m_s[:, None]
    whitened = np.vstack([(rows @ partials[:, :3]).reshape(-1, 6), rates[: len(rates) * with_doppler]])
    return _rms_m(whitened, partials[:, :3].reshape(-1, 6), len(states))
