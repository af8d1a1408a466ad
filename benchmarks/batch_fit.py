"""The batch fit of one pass and of three days, beside Orekit's. Orekit is given a first guess; ours finds its own."""

import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import astropy_iers_data
import brahe
import numpy as np

from orbitdet.astro import Forces, Orbit, format_utc
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.estimation import fit_orbit
from orbitdet.estimation.core.arc import passes
from orbitdet.observations import Observations

from ._passes import ORBIT, SCENARIO, SIGMAS, measured
from ._rows import Row, peer, race, require

# Orekit's Sun, Moon and space weather need files that no package holds, so both sides go without them.
_DEGREE = 20
_SCENARIO = SCENARIO.replace(forces=Forces(sun_moon=False, drag=False, radiation_pressure=False)).changed(
    {"station.atmosphere": False}
)
_GUESS_ERROR = np.array([10, -10, 10, 0.001, -0.001, 0.001])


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


class _Orekit:
    def __init__(self, folder: Path) -> None:
        peer("orekit_jpype").initVM()
        self._jpype = peer("jpype")
        _write_data(folder)
        context = self._class("data.DataContext").getDefault()
        crawler = self._class("data.DirectoryCrawler")(self._jpype.JClass("java.io.File")(str(folder)))
        context.getDataProvidersManager().addProvider(crawler)
        self._utc, self._gcrf = context.getTimeScales().getUTC(), context.getFrames().getGCRF()
        self._itrf = context.getFrames().getITRF(self._class("utils.IERSConventions").IERS_2010, True)
        earth, site = _SCENARIO.earth, _SCENARIO.station[0]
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

    def fit(self, measurements: list[Any], guess: Orbit) -> np.ndarray:
        """The position at the guess's epoch."""
        vector = self._class("org.hipparchus.geometry.euclidean.threed.Vector3D")
        state = self._class("utils.PVCoordinates")(vector(*guess.position_m), vector(*guess.velocity_m_s))
        orbit = self._class("orbits.EquinoctialOrbit")(
            state, self._gcrf, self._date(guess.epoch_tai_ns), _SCENARIO.earth.mu_m3_s2
        )
        integrator = self._class("propagation.conversion.DormandPrince853IntegratorBuilder")(1e-3, 300.0, 0.1)
        builder = self._class("propagation.conversion.NumericalPropagatorBuilder")(
            orbit, integrator, self._class("orbits.PositionAngleType").TRUE, 1.0
        )
        builder.addForceModel(self._class("forces.gravity.HolmesFeatherstoneAttractionModel")(self._itrf, self._field))
        optimiser = self._class("org.hipparchus.optim.nonlinear.vector.leastsquares.GaussNewtonOptimizer")()
        estimator = self._class("estimation.leastsquares.BatchLSEstimator")(optimiser, builder)
        estimator.setParametersConvergenceThreshold(0.1)
        estimator.setMaxIterations(20)
        estimator.setMaxEvaluations(25)
        for measurement in measurements:
            estimator.addMeasurement(measurement)
        return np.array(estimator.estimate()[0].getInitialState().getPosition().toArray())


def measure() -> Iterator[Row]:
    several = measured(12, 4800, _SCENARIO, false_share=0)
    cases = {
        "one pass": several.select(max(passes(several.tai_ns), key=len)),
        "three days": measured(72, 4000, _SCENARIO, 0),
    }
    with tempfile.TemporaryDirectory() as folder:
        orekit = _Orekit(Path(folder))
        for name, part in cases.items():
            truth = _SCENARIO.dynamics.orbit_at(ORBIT, int(part.tai_ns[0]))
            ours = partial(fit_orbit, [part], _SCENARIO.network, _SCENARIO.dynamics, epoch_tai_ns=truth.epoch_tai_ns)
            theirs = partial(
                orekit.fit, orekit.measurements(part), Orbit(truth.epoch_tai_ns, truth.state + _GUESS_ERROR)
            )
            position_m, orbit = theirs(), ours().orbit
            apart_m = np.linalg.norm(position_m - orbit.position_m)
            note = f"{apart_m:.2f} m apart, with a sigma of {orbit.position_sigma_m:.2f} m"
            require(apart_m < 2 * orbit.position_sigma_m, note)
            yield race(f"fit {name}, {part.values.size} values", ours, theirs, "Orekit", note)
