"""Orekit, set up with one radar and the same Earth as ours."""

import shutil
from pathlib import Path
from typing import Any

import astropy_iers_data
import brahe
import numpy as np

from orbitdet.astro import Forces, Orbit, format_utc
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.observations import Link, Observations
from orbitdet.observations.model import RADAR_QUANTITIES

from ._passes import SCENARIO, SIGMAS
from ._rows import peer

# Orekit's Sun, Moon and space weather need files that no package holds, so both sides go without them.
_DEGREE = 20
_STATION_DRIVERS = (
    "PrimeMeridianOffset",
    "PrimeMeridianDrift",
    "PolarOffsetX",
    "PolarDriftX",
    "PolarOffsetY",
    "PolarDriftY",
)
WORLD = SCENARIO.replace(forces=Forces(sun_moon=False, drag=False, radiation_pressure=False)).changed(
    {"station.atmosphere": False}
)


def _write_data(folder: Path) -> None:
    """The leap seconds and Earth orientation that we use, as Orekit reads them."""
    months = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL"]
    leaps = (
        f" {year:.0f} {months[int(month) - 1]}  1 =JD {mjd + 2400000.5}  TAI-UTC=  {offset} S + (MJD - "
        "41317.) X 0.0 S\n"
        for mjd, _, month, year, offset in np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE)
    )
    (folder / "tai-utc.dat").write_text("".join(leaps))
    shutil.copy(astropy_iers_data.IERS_A_FILE, folder / "finals2000A.all")


class Orekit:
    def __init__(self, folder: Path) -> None:
        peer("orekit_jpype").initVM()
        self._jpype = peer("jpype")
        _write_data(folder)
        context = self._class("data.DataContext").getDefault()
        crawler = self._class("data.DirectoryCrawler")(self._jpype.JClass("java.io.File")(str(folder)))
        context.getDataProvidersManager().addProvider(crawler)
        self._utc, self._gcrf = context.getTimeScales().getUTC(), context.getFrames().getGCRF()
        self._itrf = context.getFrames().getITRF(self._class("utils.IERSConventions").IERS_2010, True)
        earth, site = WORLD.earth, WORLD.station[0]
        shape = self._class("bodies.OneAxisEllipsoid")(earth.radius_m, earth.flattening, self._itrf)
        place = self._class("bodies.GeodeticPoint")(*np.radians([site.latitude_deg, site.longitude_deg]), 0.0)
        frame = self._class("frames.TopocentricFrame")(shape, place, site.name)
        self._station = self._class("estimation.measurements.GroundStation")(frame)
        model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
        rows = [np.array([model.get(n, m) for m in range(n + 1)]).T for n in range(_DEGREE + 1)]
        self._field = self._class("forces.gravity.potential.GravityFieldFactory").getNormalizedProvider(
            model.radius,
            earth.mu_m3_s2,
            self._class("forces.gravity.potential.TideSystem").TIDE_FREE,
            *(self._jpype.JArray(float, 2)([row[part].tolist() for row in rows]) for part in (0, 1)),
        )

    def _class(self, name: str) -> Any:
        return self._jpype.JClass(name if name.startswith("org.") else f"org.orekit.{name}")

    def _date(self, tai_ns: int) -> Any:
        return self._class("time.AbsoluteDate")(format_utc(tai_ns), self._utc)

    def measurements(self, part: Observations) -> list[Any]:
        range_, rate, angles, satellite = (
            self._class(f"estimation.measurements.{name}")
            for name in ("Range", "RangeRate", "AngularAzEl", "ObservableSatellite")
        )
        made, station, one = [], self._station, satellite(0)
        for date, values in zip(map(self._date, part.tai_ns.tolist()), part.values.tolist(), strict=True):
            # Orekit's rate is a projected velocity, and ours the derivative of the range.
            values[1] += values[1] ** 2 / SPEED_OF_LIGHT_M_S
            made += [
                range_(station, True, date, values[0], SIGMAS[0], 1.0, one),
                rate(station, date, values[1], SIGMAS[1], 1.0, True, one),
                angles(station, date, values[2:], SIGMAS[2:].tolist(), [1.0, 1.0], one),
            ]
        return made

    def _builder(self, guess: Orbit, tolerance_m: float) -> Any:
        vector = self._class("org.hipparchus.geometry.euclidean.threed.Vector3D")
        state = self._class("utils.PVCoordinates")(vector(*guess.position_m), vector(*guess.velocity_m_s))
        orbit = self._class("orbits.EquinoctialOrbit")(
            state, self._gcrf, self._date(guess.epoch_tai_ns), WORLD.earth.mu_m3_s2
        )
        integrator = self._class("propagation.conversion.DormandPrince853IntegratorBuilder")(1e-3, 300.0, tolerance_m)
        builder = self._class("propagation.conversion.NumericalPropagatorBuilder")(
            orbit, integrator, self._class("orbits.PositionAngleType").TRUE, 1.0
        )
        builder.addForceModel(self._class("forces.gravity.HolmesFeatherstoneAttractionModel")(self._itrf, self._field))
        return builder

    def sightings(self, orbit: Orbit, tai_ns: list[int]) -> np.ndarray:
        """By Orekit alone, at each instant: the range, azimuth and elevation, and then the GCRF state."""
        builder, rows = self._builder(orbit, 1e-5), []
        propagator = builder.buildPropagator(builder.getSelectedNormalizedParameters())
        blank = Observations(Link("RADAR", "RADAR"), RADAR_QUANTITIES, np.array(tai_ns), np.zeros((len(tai_ns), 4)))
        made = self.measurements(blank)
        for driver in (getattr(self._station, f"get{name}Driver")() for name in _STATION_DRIVERS):
            driver.setReferenceDate(self._date(orbit.epoch_tai_ns))
        for date, range_, angles in zip(map(self._date, tai_ns), made[::3], made[2::3], strict=True):
            state = propagator.propagate(date)
            seen = [one.estimateWithoutDerivatives([state]).getEstimatedValue() for one in (range_, angles)]
            motion = state.getPVCoordinates(self._gcrf)
            rows.append([*seen[0], *seen[1], *motion.getPosition().toArray(), *motion.getVelocity().toArray()])
        return np.array(rows)

    def fit(self, measurements: list[Any], guess: Orbit) -> np.ndarray:
        """The position at the guess's epoch."""
        builder = self._builder(guess, 0.1)
        optimiser = self._class("org.hipparchus.optim.nonlinear.vector.leastsquares.GaussNewtonOptimizer")()
        estimator = self._class("estimation.leastsquares.BatchLSEstimator")(optimiser, builder)
        estimator.setParametersConvergenceThreshold(0.1)
        estimator.setMaxIterations(20)
        estimator.setMaxEvaluations(25)
        for measurement in measurements:
            estimator.addMeasurement(measurement)
        return np.array(estimator.estimate()[0].getInitialState().getPosition().toArray())
