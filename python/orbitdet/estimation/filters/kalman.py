"""A filter's knowledge at one instant, and the compiled filter behind a Python face."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..._linalg import root_of
from ..._numeric import Floats
from ...astro import Orbit, format_utc
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.integrator import RK4
from ...astro.propagation import PropagationError
from ...astro.time import seconds_between
from ...observations.light_time import Propagation
from ..core.parameters import COEFFICIENTS, Unknowns
from ..settings import FILTERS, EstimatorSettings
from ._kernels.curvilinear import has_track
from ._kernels.measurements import Tape
from ._kernels.passes import Trace, run_filter, run_smoother
from ._kernels.time_update import Tuning, predict
from .process_noise import left_out_noise_m2_s3

NEVER = 2**62


@dataclass(frozen=True, eq=False)
class Belief:
    tai_ns: int
    values: Floats  # the state, then the offsets of any further unknowns
    root: Floats  # of their covariance

    @classmethod
    def of(cls, orbit: Orbit, unknowns: Unknowns) -> "Belief":
        root = scipy.linalg.block_diag(root_of(np.asarray(orbit.covariance)), np.diag(unknowns.prior_sigmas))
        return cls(
            orbit.epoch_tai_ns,
            unknowns.carried(orbit.state),
            np.ascontiguousarray(root[: unknowns.size, : unknowns.size]),
        )

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


class Engine:
    """One kind of filter, for one set of unknowns."""

    def __init__(self, unknowns: Unknowns, settings: EstimatorSettings) -> None:
        self.unknowns, self.settings, earth = unknowns, settings, unknowns.dynamics.earth
        self.world = Propagation(False, False, 1 / SPEED_OF_LIGHT_M_S if earth.light_time else 0.0, earth.mu_m3_s2)
        columns = {unknown.kind: column for column, unknown in enumerate(unknowns.further, 6)}
        self.tuning = Tuning(
            FILTERS.index(settings.method), RK4, settings.substep_s, settings.position_noise_m2_s, 0.0, 0.0,
            columns.get(COEFFICIENTS[0], 0), columns.get(COEFFICIENTS[1], 0), earth.radius_m / 2,
            settings.reject_sigma, True,
        )  # fmt: skip

    def tuned_for(self, belief: Belief) -> Tuning:
        if (stated := self.settings.process_noise_m2_s3) is not None:
            return self.tuning._replace(across_noise_m2_s3=stated, along_noise_m2_s3=stated)
        across, along = left_out_noise_m2_s3(self.unknowns.dynamics, belief.values[:6])
        return self.tuning._replace(across_noise_m2_s3=across, along_noise_m2_s3=along)

    def run(self, belief: Belief, tape: Tape, trace: Trace, patience: int = NEVER) -> tuple[Belief, int]:
        """The belief after as many rows as could be done, and their number."""
        instants_ns = np.append(tape.tai_ns, belief.tai_ns)
        model, origin_ns = self.unknowns.dynamics.force_model(int(instants_ns.min()), int(instants_ns.max()))
        values, root, now_s = belief.values.copy(), belief.root.copy(), seconds_between(origin_ns, belief.tai_ns)
        done = run_filter(
            model,
            self.tuned_for(belief),
            self.world,
            tape,
            tape.seconds_from(origin_ns),
            now_s,
            values,
            root,
            trace,
            patience,
        )
        return Belief(int(instants_ns[done - 1]), values, root), done

    def carried(self, belief: Belief, tai_ns: int) -> Belief:
        model, origin_ns = self.unknowns.dynamics.force_model(*sorted((belief.tai_ns, tai_ns)))
        values, root, nothing = belief.values.copy(), belief.root.copy(), np.empty((0, 2 * len(belief.values)))
        start_s, duration_s = seconds_between(origin_ns, belief.tai_ns), seconds_between(belief.tai_ns, tai_ns)
        if not predict(model, self.tuned_for(belief), start_s, duration_s, values, root, nothing):
            raise PropagationError(f"the orbit meets the ground before {format_utc(tai_ns, 0)}")
        return Belief(tai_ns, values, root)

    def smooth(self, trace: Trace) -> None:
        run_smoother(trace, self.tuning, self.world.mu_m3_s2)

    def orbit_of(self, belief: Belief) -> Orbit:
        """With a Cartesian covariance, which has to hold the sag of the track as well."""
        stated, sag = self.unknowns.orbit(belief.values, belief.covariance), np.zeros(6)
        if has_track(belief.values, belief.root):
            state, velocity_m_s = stated.state, stated.velocity_m_s
            along_m2 = velocity_m_s @ belief.covariance[:3, :3] @ velocity_m_s / (velocity_m_s @ velocity_m_s)
            sag = state * along_m2 / (state[:3] @ state[:3])
        covariance = np.asarray(stated.covariance) + np.outer(sag, sag)
        return Orbit(belief.tai_ns, stated.state, covariance, stated.force_covariance)
