"""An orbit as a state at an instant, and as classical elements."""

from dataclasses import dataclass
from typing import NamedTuple

import erfa
import numpy as np

from .._numeric import Floats
from .constants import EARTH_MU_M3_S2

_NEGLIGIBLE = 1e-11  # an eccentricity or inclination below this leaves its angle undefined


class ForceErrors(NamedTuple):
    """How wrong the modelled forces are, as multiples of the sigmas that are usual for the orbit and the forces."""

    gravity: float = 1.0  # the terms of the field, the tides and the third bodies that are left out
    density: float = 1.0
    across: float = 1.0  # sunlight, albedo and leaks, in the radial and cross-track directions
    along: float = 1.0  # the same, along the track
    steady: float = 0.0  # a force that keeps its direction in space, such as a leak


@dataclass(frozen=True, eq=False)
class Orbit:
    """An orbit at the instant `epoch_tai_ns`.

    `state` (6,) is the GCRF position in m and velocity in m/s, and `covariance` (6, 6) is its covariance, or None. If
    force coefficients were solved with it, `force_covariance` (8, 2) holds the two further columns of the covariance,
    for the drag coefficient and the reflectivity. With `force_errors`, the covariance also grows by the errors of the
    forces when it is propagated to another time.
    """

    epoch_tai_ns: int
    state: Floats
    covariance: Floats | None = None
    force_covariance: Floats | None = None
    force_errors: ForceErrors | None = None

    @property
    def joint_covariance(self) -> Floats:
        """The 8 x 8 covariance of the state and the force coefficients; zero where it is not known."""
        joint = np.zeros((8, 8))
        if self.covariance is not None:
            joint[:6, :6] = self.covariance
        if self.force_covariance is not None:
            joint[:, 6:], joint[6:] = self.force_covariance, self.force_covariance.T
        return joint

    @property
    def position_m(self) -> Floats:
        """The position (3,) in GCRF."""
        return self.state[:3]

    @property
    def velocity_m_s(self) -> Floats:
        """The velocity (3,) in GCRF."""
        return self.state[3:]

    @property
    def position_sigma_m(self) -> float:
        """The root trace of the position covariance; NaN without one."""
        return np.nan if self.covariance is None else float(np.sqrt(np.trace(self.covariance[:3, :3])))

    @property
    def velocity_sigma_m_s(self) -> float:
        """The square root of the trace of the velocity covariance, or NaN if there is none."""
        return np.nan if self.covariance is None else float(np.sqrt(np.trace(self.covariance[3:, 3:])))


def rtn_axes(states: Floats) -> Floats:
    """Matrices (..., 3, 3) whose rows are the radial, along-track and orbit-normal directions."""
    radial = states[..., :3] / np.linalg.norm(states[..., :3], axis=-1, keepdims=True)
    normal = np.cross(radial, states[..., 3:])
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)


def track_curvature(states: Floats, covariances: Floats) -> Floats:
    """What Cartesian covariances (..., 6, 6) lack because a satellite that is early or late lies on a curved track."""
    position_m, velocity_m_s = states[..., :3], states[..., 3:]
    along_m2 = np.einsum("...i,...ij,...j", velocity_m_s, covariances[..., :3, :3], velocity_m_s)
    sag = states * (along_m2 / np.sum(velocity_m_s**2, axis=-1) / np.sum(position_m**2, axis=-1))[..., None]
    return sag[..., :, None] * sag[..., None, :]


@dataclass(frozen=True)
class Elements:
    """Osculating classical elements.

    They are `semi_major_axis_m`, `eccentricity`, `inclination_rad`, the right ascension of the ascending node
    `node_rad`, `perigee_argument_rad` and `true_anomaly_rad`. An equatorial orbit has its node on the x axis, and a
    circular one has its perigee at the node.
    """

    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    perigee_argument_rad: float
    true_anomaly_rad: float

    @classmethod
    def from_state(cls, state: Floats, mu_m3_s2: float = EARTH_MU_M3_S2) -> "Elements":
        """The elements of an inertial `state` (6,) in m and m/s, for the gravitational parameter `mu_m3_s2`."""
        position_m, velocity_m_s = state[:3], state[3:]
        radial, _, normal = rtn_axes(state)
        to_perigee = np.cross(velocity_m_s, np.cross(position_m, velocity_m_s)) / mu_m3_s2 - radial
        eccentricity = float(np.linalg.norm(to_perigee))
        tilt = np.hypot(normal[0], normal[1])
        to_node = np.array([-normal[1], normal[0], 0.0] if tilt > _NEGLIGIBLE else [1.0, 0.0, 0.0])
        if eccentricity <= _NEGLIGIBLE:
            to_perigee = to_node

        def angle_rad(start: Floats, stop: Floats) -> float:
            return float(np.arctan2(np.cross(start, stop) @ normal, start @ stop) % (2 * np.pi))

        return cls(
            float(1 / (2 / np.linalg.norm(position_m) - velocity_m_s @ velocity_m_s / mu_m3_s2)),
            eccentricity,
            float(np.arctan2(tilt, normal[2])),
            float(np.arctan2(to_node[1], to_node[0]) % (2 * np.pi)),
            angle_rad(to_node, to_perigee),
            angle_rad(to_perigee, radial),
        )

    def state(self, mu_m3_s2: float = EARTH_MU_M3_S2) -> Floats:
        """The inertial state (6,) in m and m/s, for the gravitational parameter `mu_m3_s2`."""
        semi_latus_m = self.semi_major_axis_m * (1 - self.eccentricity**2)
        cosine, sine = np.cos(self.true_anomaly_rad), np.sin(self.true_anomaly_rad)
        position_m = semi_latus_m / (1 + self.eccentricity * cosine) * np.array([cosine, sine, 0.0])
        velocity_m_s = np.sqrt(mu_m3_s2 / semi_latus_m) * np.array([-sine, self.eccentricity + cosine, 0.0])
        plane = erfa.rx(self.inclination_rad, erfa.rz(self.node_rad, np.eye(3)))
        axes = erfa.rz(self.perigee_argument_rad, plane)
        return np.concatenate([position_m @ axes, velocity_m_s @ axes])

    @property
    def perigee_radius_m(self) -> float:
        """The distance of the perigee from the Earth's centre."""
        return self.semi_major_axis_m * (1 - self.eccentricity)

    def period_s(self, mu_m3_s2: float = EARTH_MU_M3_S2) -> float:
        """The period for the gravitational parameter `mu_m3_s2`. It is infinite for an orbit that escapes."""
        if self.semi_major_axis_m <= 0:
            return np.inf
        return float(2 * np.pi * np.sqrt(self.semi_major_axis_m**3 / mu_m3_s2))
