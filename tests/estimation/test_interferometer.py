import numpy as np
import pytest

from orbitdet.astro import Earth
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.time import format_utc_each
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.formats.ccsds.tdm_write import write_tdm
from orbitdet.formats.records import detection_records, observations_from_record
from orbitdet.observations import Link, MeasurementModel, Network, Quantity
from orbitdet.observations.noise import simulate
from orbitdet.session._inputs import load_measurements
from orbitdet.studies.geosar import world
from orbitdet.studies.geosar.least_squares import Setting, plan_of

NETWORK, LINKS = plan_of(Setting(baseline_m=1000))
TAI_NS = world.instants(np.linspace(0, world.SPAN_S, 100))
STATES = world.DYNAMICS.propagate(world.ORBIT, TAI_NS).states(TAI_NS)
CARRIER_HZ = 11.7e9
WAVELENGTH_M = SPEED_OF_LIGHT_M_S / CARRIER_HZ
DIFFERENCE = (Quantity.RANGE_DIFFERENCE,)


def read(path):
    return load_measurements([path], Scenario(station=NETWORK.stations, earth=world.EARTH), None)[0].observations


def phases(path, bias_deg=0.0):
    """By the convention for an array: an antenna at p leads by 2 pi p.u / wavelength."""
    random, lines = np.random.default_rng(2), ["time,station,reference,phase_deg,phase_sigma_deg,carrier_ghz"]
    hub = NETWORK.station("Barcelona").track(world.EARTH, TAI_NS)
    for axis, name in enumerate(("east", "north")):
        hub_m, antenna_m = (
            np.linalg.norm(STATES[:, :3] - hub.position_m - d * hub.axes[:, axis], axis=1) for d in (0, 1000)
        )
        lead_deg = (random.normal(360 * (hub_m - antenna_m) / WAVELENGTH_M, 1.5) + bias_deg) % 360
        lines += [
            f"{t},{name},Barcelona,{deg},1.5,11.7" for t, deg in zip(format_utc_each(TAI_NS), lead_deg, strict=True)
        ]
    path.write_text("\n".join(lines))
    return read(path)


def ranges():
    random = np.random.default_rng(1)
    return [simulate(NETWORK, link, what, TAI_NS, STATES, random) for link, what in LINKS.items() if not link.reference]


def nees(fit):
    error = fit.orbit.state - STATES[-1]
    return error @ np.linalg.solve(fit.orbit.covariance, error)


@pytest.mark.parametrize("method", ["batch", "ekf"])
def test_wrapped_phases_sharpen_an_orbit(tmp_path, method):
    settings = EstimatorSettings(method=method, process_noise_m2_s3=0)
    alone = fit_orbit(ranges(), NETWORK, world.DYNAMICS, settings)
    both = fit_orbit([*ranges(), *phases(tmp_path / "phases.csv")], NETWORK, world.DYNAMICS, settings)
    assert both.trustworthy and nees(both) < 22
    assert both.orbit.position_sigma_m < alone.orbit.position_sigma_m / 10


@pytest.mark.parametrize("bias_deg", [40, 175])
def test_a_phase_bias_is_solved(tmp_path, bias_deg):
    settings = EstimatorSettings(solve_for=("range_difference_bias",))
    fit = fit_orbit([*ranges(), *phases(tmp_path / "phases.csv", bias_deg)], NETWORK, world.DYNAMICS, settings)
    assert fit.trustworthy and nees(fit) < 22 and len(fit.parameters) == 2
    for bias in fit.parameters:
        miss_m = (bias.value / WAVELENGTH_M + bias_deg / 360 + 0.5) % 1 * WAVELENGTH_M - WAVELENGTH_M / 2
        assert abs(miss_m) < 4 * bias.sigma


def test_with_light_time_both_antennas_hear_one_wavefront():
    network = Network(NETWORK.stations, world.EARTH.replace(light_time=True))
    model = MeasurementModel(network, Link("Milan", None, reference="Barcelona"), DIFFERENCE, TAI_NS[50:51])
    milan_m = MeasurementModel(network, Link("Milan", None), (Quantity.RANGE,), TAI_NS[50:51]).values(STATES[50:51])
    difference_m, partials = model.predict(STATES[50:51])
    later_ns = TAI_NS[50:51] - round(1e9 * difference_m.item() / SPEED_OF_LIGHT_M_S)
    later = world.DYNAMICS.propagate(world.ORBIT, TAI_NS).states(later_ns)
    barcelona_m = MeasurementModel(network, Link("Barcelona", None), (Quantity.RANGE,), later_ns).values(later)
    assert difference_m == pytest.approx(milan_m - barcelona_m, abs=1e-5)
    slopes = (model.values(STATES[50] + 100 * np.eye(6)[:3, None]) - difference_m).ravel() / 100
    assert partials[0, 0, :3] == pytest.approx(slopes, abs=2e-6)


def test_phases_survive_a_tdm_and_a_stream_record(tmp_path):
    part = phases(tmp_path / "phases.csv")[0]
    write_tdm(tmp_path / "phases.tdm", [("SAT", [part])])
    (again,) = read(tmp_path / "phases.tdm")
    assert again.values == pytest.approx(part.values, abs=1e-8)
    assert (again.link.reference, again.link.range_modulus_m) == ("Barcelona", pytest.approx(WAVELENGTH_M))
    assert observations_from_record(detection_records(part)[0]).link == part.link


@pytest.mark.parametrize(
    "table, cause",
    [
        ("time,station,range_difference_mm\n2025-03-14T00:00:00,east,1", "needs a reference column"),
        ("time,station,reference,phase_deg\n2025-03-14T00:00:00,east,Milan,1", "needs its carrier"),
        ("time,station,reference,range_difference_m\n2025-03-14T00:00:00,east,Rome,1", "'Rome' is unknown"),
    ],
)
def test_a_table_that_lacks_something_says_what(tmp_path, table, cause):
    (tmp_path / "table.csv").write_text(table)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "table.csv")


def test_a_baseline_needs_a_length():
    hub = world.site("Barcelona")
    with pytest.raises(InputError, match="at one place"):
        MeasurementModel(
            Network((hub, hub.replace(name="B")), Earth()), Link("B", None, reference=hub.name), DIFFERENCE, TAI_NS
        )
