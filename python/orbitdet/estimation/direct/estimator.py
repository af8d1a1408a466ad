"""The direct estimator: the orbit whose predicted samples correlate best with those received.

The method is Kukic and Kylin's (2020), with a gradient refinement, a prior, and a test for the target.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics, Orbit, Tle
from ...astro.orbit import ForceErrors
from ...errors import InputError, NoResultError
from ...observations import Network
from ...radar import Dwell, MatchedFilter, PeakSearch, Radar
from ...radar.detection.decimation import Decimator
from ..batch.budget import NOISE, listed
from ..core.prior import Prior, prior_at
from ..orbit_fit import DEFAULT_SETTINGS, fit_orbit
from ..result import Parameter
from ..settings import EstimatorSettings
from .consider import consider_covariances
from .findings import DirectFit, Surface
from .likelihood import DwellLikelihood, unit_information
from .parameterisation import ELEVATION, AnyOrbit, EquatorialCircle, Family, Geometry, orbit_of
from .refinement import Gaussian, Peak, refine
from .significance import false_alarm_probability
from .surface import powers_along
from .track_before_detect import REACH_SIGMAS, PowerMaps, search_lattice

_NEAR_POINTS = 61
_FAINT_SHARE = 0.002  # an echo with less of the samples' power does not disturb the noise's measurement


class DirectEstimator:
    """Fits an orbit to the samples of one `radar` by maximum likelihood, with no detections in between.

    `network` holds the radar's stations, `dynamics` is the force model, and `settings` is the `[estimator]` table. Pass
    each dwell through `decimate` first, unless it comes from a Dwell Decimator block.
    """

    def __init__(
        self, radar: Radar, network: Network, dynamics: Dynamics, settings: EstimatorSettings = DEFAULT_SETTINGS
    ) -> None:
        self.network, self.dynamics, self.settings = network, dynamics, settings
        self.decimator = Decimator(radar)
        self.radar = self.decimator.radar

    def decimate(self, dwell: Dwell) -> Dwell:
        """`dwell`, filtered to the band that echoes can occupy and sampled at a lower rate."""
        return self.decimator.decimate(dwell)

    def fit(
        self, dwells: Sequence[Dwell], initial: Orbit | Tle | None = None, epoch_tai_ns: int | None = None
    ) -> DirectFit:
        """Fit an orbit to the decimated `dwells`, and state it at `epoch_tai_ns` or else at the last dwell.

        `initial` is always a prior. Its whole ellipsoid is searched, and no dwell need be strong enough to detect.
        Raises InputError if the dwells or the prior do not suit the settings, and NoResultError if there is no orbit.
        """
        dwells = self._checked(dwells)
        epoch_tai_ns = self.radar.centre_of(dwells[-1].start_tai_ns) if epoch_tai_ns is None else epoch_tai_ns
        if self.settings.orbit == "equatorial_circular":
            if initial is not None:
                raise InputError(
                    'estimator.orbit = "equatorial_circular" searches every such orbit, and takes no prior'
                )
            return self._fit_circle(dwells, epoch_tai_ns)
        middle_ns = dwells[len(dwells) // 2].start_tai_ns
        prior = None if initial is None else prior_at(initial, middle_ns, self.dynamics, self.settings)
        return self._fit_any(dwells, prior, epoch_tai_ns)

    def _checked(self, dwells: Sequence[Dwell]) -> list[Dwell]:
        if not dwells:
            raise NoResultError("no dwell was received")
        shape = self.radar.dwell_samples, self.radar.channels
        if wrong := [dwell.samples.shape for dwell in dwells if dwell.samples.shape != shape]:
            raise InputError(f"a decimated dwell has shape {wrong[0]}, but this scenario's have {shape}")
        return [dwell for _, dwell in sorted({dwell.start_tai_ns: dwell for dwell in dwells}.items())]

    def _geometry(self, dwells: Sequence[Dwell]) -> Geometry:
        return Geometry(self.radar, self.network, [dwell.start_tai_ns for dwell in dwells])

    def circles(self, first_start_tai_ns: int) -> EquatorialCircle:
        """The family of circular equatorial orbits, described by radius and zenith angle at `first_start_tai_ns`."""
        return EquatorialCircle(self.network.earth, self.network.station(self.radar.link.receiver), first_start_tai_ns)

    def _circles_of(self, dwells: Sequence[Dwell]) -> EquatorialCircle:
        return self.circles(dwells[0].start_tai_ns - self.decimator.start_of(0))

    def surface(self, dwells: Sequence[Dwell], radius_m: Floats, zenith_angle_rad: Floats) -> Surface:
        """The likelihood of decimated `dwells` for circular equatorial orbits, on a grid.

        The grid's axes are `radius_m` (n,) and `zenith_angle_rad` (m,), the angle at the start of the first dwell.
        """
        geometry, grid = (
            self._geometry(dwells),
            np.stack(np.meshgrid(radius_m, zenith_angle_rad, indexing="ij"), axis=-1),
        )
        paths = geometry.paths(self._circles_of(dwells).states(grid.reshape(-1, 2), geometry.tai_ns))
        powers = powers_along(DwellLikelihood(self.decimator, dwells), paths)
        return Surface(radius_m, zenith_angle_rad, powers.reshape(*grid.shape[:2], -1))

    def _fit_circle(self, dwells: list[Dwell], epoch_tai_ns: int) -> DirectFit:
        settings, family = self.settings, self._circles_of(dwells)
        ends = np.array(
            [np.add(self.network.earth.radius_m, settings.altitude_m), np.radians(settings.zenith_angle_deg)]
        )
        detection = self.surface(dwells, *np.linspace(ends[:, 0], ends[:, 1], settings.grid_points, axis=1))
        # Two steps of the first grid on each side hold the peak, even one narrower than a step.
        offsets = np.outer(np.ptp(ends, axis=1) / (settings.grid_points - 1), np.linspace(-2, 2, _NEAR_POINTS))
        near = self.surface(dwells, *(detection.best[:, None] + offsets))
        evidence, geometry = DwellLikelihood(self.decimator, dwells), self._geometry(dwells)
        evidence.measure_noise(geometry.paths(family.states(near.best, geometry.tai_ns)))
        peak = self._climb(evidence, geometry, family, near.best, None)
        probability = false_alarm_probability(
            peak.snr, peak.metrics.mean(axis=0) * np.outer(*[np.ptp(ends, axis=1)] * 2)
        )
        fit = self._judge(peak, geometry, family, probability, epoch_tai_ns)
        in_files = np.array([peak.parameters, np.sqrt(peak.covariance.diagonal())]) * [1, 180 / np.pi]
        parameters = tuple(map(Parameter, ("radius_m", "zenith_angle_deg"), *in_files.tolist()))
        return replace(fit, surfaces=(detection, near), parameters=parameters, first_orbit="a search of every circle")

    def _fit_any(self, dwells: list[Dwell], prior: Prior | None, epoch_tai_ns: int) -> DirectFit:
        first = self._from_detections(dwells) if prior is None else prior.orbit
        geometry = self._geometry(dwells)
        paths = geometry.paths(self.dynamics.propagate(first, geometry.tai_ns).states(geometry.tai_ns))
        if not (is_up := paths[:, ELEVATION] > 0).any():
            raise NoResultError("the prior orbit is below the horizon in every dwell")
        dwells, paths = [dwell for dwell, up in zip(dwells, is_up, strict=True) if up], paths[is_up]
        first = self.dynamics.orbit_at(first, int(geometry.centres_tai_ns[is_up][len(dwells) // 2]))
        family, geometry = AnyOrbit(self.dynamics, first.epoch_tai_ns), self._geometry(dwells)
        evidence = DwellLikelihood(self.decimator, dwells)
        evidence.measure_noise(paths)
        root = _root(np.asarray(first.covariance))
        if prior is None:
            peak = self._climb(evidence, geometry, family, first.state, None)
        else:
            start = first.state + root @ self._search(evidence, geometry, family, first.state, root)
            peak = self._climb(evidence, geometry, family, start, Gaussian(first.state, root @ root.T))
        sigmas = 0.0 if prior is None else float(np.linalg.norm(np.linalg.solve(root, peak.parameters - first.state)))
        probability = false_alarm_probability(peak.snr, root.T @ peak.metrics.mean(axis=0) @ root, sigmas)
        fit = self._judge(peak, geometry, family, probability, epoch_tai_ns)
        if fit.has_target and sigmas > REACH_SIGMAS:
            problem = (
                "the orbit lies outside the region that the prior allows, so it may be a side peak; widen the prior"
            )
            fit = replace(fit, problems=(*fit.problems, problem))
        if prior is None:
            return replace(fit, first_orbit="the ordinary detector")
        return replace(fit, prior=first, prior_description=prior.description, first_orbit="a search of the prior")

    def _from_detections(self, dwells: list[Dwell]) -> Orbit:
        matched_filter, peak_search = MatchedFilter(self.radar), PeakSearch(self.radar)
        strongest = [
            found for dwell in dwells for found in peak_search.process(dwell, matched_filter.process(dwell))[:1]
        ]
        if not strongest:
            raise NoResultError(
                "no dwell holds an echo strong enough to detect; to search for weaker ones, give --initial"
            )
        return fit_orbit(strongest, self.network, self.dynamics, self.settings).orbit

    def _search(
        self, evidence: DwellLikelihood, geometry: Geometry, family: Family, mean: Floats, root: Floats
    ) -> Floats:
        def look(offset: Floats) -> tuple[Floats, Floats]:
            states, partials = family.states_and_partials(mean + root @ offset, geometry.tai_ns)
            return geometry.paths_and_partials(states, partials @ root)

        paths, partials = look(np.zeros(6))
        information, _ = unit_information(self.radar, [dwell.start_tai_ns for dwell in evidence.dwells], paths)
        return search_lattice(
            PowerMaps(evidence, look, information), partials.swapaxes(1, 2) @ information @ partials / 2
        )

    def _climb(
        self, evidence: DwellLikelihood, geometry: Geometry, family: Family, start: Floats, prior: Gaussian | None
    ) -> Peak:
        peak = refine(evidence, geometry, family, start, prior, self.settings.max_iterations)
        # Until a strong echo is well fitted, its residual inflates the estimate of the noise.
        for _ in range(3):
            if peak.snr.mean() < _FAINT_SHARE * self.radar.dwell_samples:
                break
            before = peak.snr.mean()
            evidence.measure_noise(peak.paths)
            peak = refine(evidence, geometry, family, peak.parameters, prior, self.settings.max_iterations)
            if peak.snr.mean() < 1.5 * before:
                break
        return peak

    def _judge(
        self, peak: Peak, geometry: Geometry, family: Family, probability: float, epoch_tai_ns: int
    ) -> DirectFit:
        settings, problems = self.settings, []
        is_real = settings.errors == "real"
        parts = {NOISE: peak.covariance} | consider_covariances(
            peak, geometry, family, self.network, self.radar.link, is_real
        )
        whole = np.sum(list(parts.values()), axis=0)
        orbit, middle = (orbit_of(family, peak.parameters, whole, at) for at in (epoch_tai_ns, family.epoch_tai_ns))
        partials = family.states_and_partials(peak.parameters, np.array([epoch_tai_ns]))[1][0, :3]
        variances_m2 = {source: float(np.trace(partials @ part @ partials.T)) for source, part in parts.items()}
        if is_real and isinstance(family, AnyOrbit):
            exact_m2 = orbit.position_sigma_m**2
            orbit = self.dynamics.orbit_at(replace(middle, force_errors=ForceErrors()), epoch_tai_ns)
            variances_m2["forces"] = max(orbit.position_sigma_m**2 - exact_m2, 0.0)
        has_target = probability <= settings.false_alarm_rate
        if not has_target:
            problems.append(
                f"no target was found: noise alone gives so high a peak with probability {probability:.2g}, "
                f"and estimator.false_alarm_rate is {settings.false_alarm_rate:g}"
            )
        elif not peak.converged:
            problems.append("the refinement did not converge")
        elif (
            middle.position_sigma_m > settings.max_position_sigma_m
            or middle.velocity_sigma_m_s > settings.max_velocity_sigma_m_s
        ):
            problems.append("the orbit is unobservable from these dwells; give a prior with --initial")
        return DirectFit(
            orbit,
            (),
            tuple(problems),
            dynamics=self.dynamics,
            error_budget=listed(variances_m2, orbit.position_sigma_m**2),
            dwells_tai_ns=geometry.centres_tai_ns,
            snr=peak.snr,
            false_alarm_probability=probability,
            has_target=has_target,
        )


def _root(covariance: Floats) -> Floats:
    """A matrix whose product with its transpose is the covariance, even one that rounding made singular."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-13))
