"""The square-root Kalman filter, which runs the compiled kernels, and its Gaussian state."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ..._linalg import root_of
from ..._numeric import Floats
from ...astro import Orbit, format_utc
from ...astro._kernels.integrator import RK4
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.force_errors import mean_noise_m2_s3
from ...astro.orbit import ForceErrors
from ...astro.propagation import PropagationError
from ...astro.time import seconds_between
from ...observations.light_time import SignalPath
from ..core.parameters import COEFFICIENTS, SolveForParameters
from ..settings import FILTERS, EstimatorSettings
from ._kernels.curvilinear import has_track
from ._kernels.measurements import PackedMeasurements
from ._kernels.passes import FilterHistory, run_filter, run_smoother
from ._kernels.time_update import FilterOptions, predict

NEVER = 2**62


@dataclass(frozen=True, eq=False)
class GaussianState:
    tai_ns: int
    values: Floats  # the state, then the offsets of any further unknowns
    root: Floats  # of their covariance

    @classmethod
    def of(cls, orbit: Orbit, unknowns: SolveForParameters) -> "GaussianState":
        root = scipy.linalg.block_diag(root_of(np.asarray(orbit.covariance)), np.diag(unknowns.prior_sigmas))
        return cls(
            orbit.epoch_tai_ns,
            unknowns.carried(orbit.state),
            np.ascontiguousarray(root[: unknowns.size, : unknowns.size]),
        )

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


class KalmanFilter:
    """One kind of filter, for one set of unknowns."""

    def __init__(self, unknowns: SolveForParameters, settings: EstimatorSettings, known: Orbit | None = None) -> None:
        """The process noise suits the state of each run's start, or else a `known` orbit and its force errors."""
        self._known, self._forces = known, (known and known.force_errors) or ForceErrors()
        self.unknowns, self.settings, earth = unknowns, settings, unknowns.dynamics.earth
        slowness_s_m = 1 / SPEED_OF_LIGHT_M_S if earth.light_time else 0.0
        # Each row of measurements sets the first two for itself.
        self.signal_path = SignalPath(
            two_way=False, tagged_at_transmission=False, slowness_s_m=slowness_s_m, mu_m3_s2=earth.mu_m3_s2
        )
        columns = {unknown.kind: column for column, unknown in enumerate(unknowns.further, 6)}
        self.options = FilterOptions(
            method=FILTERS.index(settings.method),
            short_tableau=RK4,
            substep_s=settings.substep_s,
            position_noise_m2_s=settings.position_noise_m2_s,
            across_noise_m2_s3=0.0,
            along_noise_m2_s3=0.0,
            drag_column=columns.get(COEFFICIENTS[0], 0),
            reflectivity_column=columns.get(COEFFICIENTS[1], 0),
            floor_m=earth.radius_m / 2,
            gate_sigmas=settings.reject_sigma,
            is_second_order=True,
        )

    def options_for(self, estimate: GaussianState) -> FilterOptions:
        if (stated := self.settings.process_noise_m2_s3) is not None:
            return self.options._replace(across_noise_m2_s3=stated, along_noise_m2_s3=stated)
        world = self.unknowns.dynamics
        across, along = mean_noise_m2_s3(
            world.earth,
            world.forces,
            world.spacecraft,
            estimate.values[:6] if self._known is None else self._known.state,
            self._forces,
        )
        return self.options._replace(across_noise_m2_s3=across, along_noise_m2_s3=along)

    def run(
        self, estimate: GaussianState, packed: PackedMeasurements, history: FilterHistory, patience: int = NEVER
    ) -> tuple[GaussianState, int]:
        """The state after as many rows as could be done, and their number."""
        instants_ns = np.append(packed.tai_ns, estimate.tai_ns)
        model, origin_ns = self.unknowns.dynamics.force_model(int(instants_ns.min()), int(instants_ns.max()))
        values, root, now_s = estimate.values.copy(), estimate.root.copy(), seconds_between(origin_ns, estimate.tai_ns)
        done = run_filter(
            model,
            self.options_for(estimate),
            self.signal_path,
            packed,
            packed.seconds_from(origin_ns),
            now_s,
            values,
            root,
            history,
            patience,
        )
        return GaussianState(int(instants_ns[done - 1]), values, root), done

    def carried(self, estimate: GaussianState, tai_ns: int) -> GaussianState:
        model, origin_ns = self.unknowns.dynamics.force_model(*sorted((estimate.tai_ns, tai_ns)))
        values, root, nothing = estimate.values.copy(), estimate.root.copy(), np.empty((0, 2 * len(estimate.values)))
        start_s, duration_s = seconds_between(origin_ns, estimate.tai_ns), seconds_between(estimate.tai_ns, tai_ns)
        if not predict(model, self.options_for(estimate), start_s, duration_s, values, root, nothing, np.empty(0)):
            raise PropagationError(f"the orbit meets the ground before {format_utc(tai_ns, 0)}")
        return GaussianState(tai_ns, values, root)

    def smooth(self, history: FilterHistory) -> None:
        run_smoother(history, self.options, self.signal_path.mu_m3_s2)

    def orbit_of(self, estimate: GaussianState) -> Orbit:
        """With a Cartesian covariance, which has to hold the sag of the track as well."""
        stated, curvature = self.unknowns.orbit(estimate.values, estimate.covariance), np.zeros(6)
        if has_track(estimate.values, estimate.root):
            state, velocity_m_s = stated.state, stated.velocity_m_s
            along_m2 = velocity_m_s @ estimate.covariance[:3, :3] @ velocity_m_s / (velocity_m_s @ velocity_m_s)
            curvature = state * along_m2 / (state[:3] @ state[:3])
        covariance = np.asarray(stated.covariance) + np.outer(curvature, curvature)
        errors = self._forces if self.settings.errors == "real" else None
        return Orbit(estimate.tai_ns, stated.state, covariance, stated.force_covariance, errors)
