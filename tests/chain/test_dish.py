"""A dish that follows a cue: its beam, its pointing, the aided search, and the start of its pass."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from orbitdet import InputError
from orbitdet.astro import Orbit, Tle, format_utc
from orbitdet.astro.orbit import rtn_axes
from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import write_scenario
from orbitdet.estimation import fit_orbit
from orbitdet.estimation.core.prior import late_or_early
from orbitdet.formats import write_omm, write_opm, write_tle
from orbitdet.formats.records import detection_records
from orbitdet.formats.scenario import load_scenario
from orbitdet.formats.scenario_files import completed
from orbitdet.observations import Quantity, merge
from orbitdet.pipeline.in_process import Simulation
from orbitdet.pipeline.radar import build_channel, build_radar
from orbitdet.radar import MatchedFilter
from orbitdet.radar.detection import matched_filter
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.tracking import predict_orbit, steps_between
from support.data import nees

CHEAP = {"radar.carrier_hz": 435e6, "radar.sample_rate_hz": 60e3, "radar.dwell_s": 0.02, "waveform.period_s": 0.02}
SCENARIO = load_scenario("dish-pass").changed(CHEAP | {"target.snr_db": 30, "forces.gravity_degree": 2})
TLE, DYNAMICS = Tle.from_lines(*SCENARIO.target[0].tle, "LAB"), SCENARIO.dynamics
TRUTH = DYNAMICS.orbit_at(TLE.orbit_at(SCENARIO.source.start), SCENARIO.source.start + 200 * SECOND_NS)
MEASURED = {"source.kind": "measurements", "station.range_sigma_m": 30, "station.range_rate_sigma_m_s": 0.3}


def cued(tmp_path, error, sigma_m=2000, along_m=10_000, **changes):
    """As a station runs a pass: from an OPM in the middle of it."""
    covariance = late_or_early(TRUTH.state, sigma_m, along_m, SCENARIO.earth.mu_m3_s2)
    cue = Orbit(TRUTH.epoch_tai_ns, TRUTH.state + error, covariance)
    write_opm(tmp_path / "cue.opm", cue)
    return SCENARIO.changed({"estimator.initial": str(tmp_path / "cue.opm"), **changes}), cue


def late(seconds):
    return DYNAMICS.orbit_at(TRUTH, TRUTH.epoch_tai_ns - seconds * SECOND_NS).state - TRUTH.state


def test_a_dish_has_the_gain_and_the_beam_of_the_handbooks():
    scenario = load_scenario("dish-pass")
    # 17.8 + 20 log(D f) dB at 55%, with metres and gigahertz; and 21 / (D f) degrees.
    assert scenario.radar.gains_db(1296e6) == pytest.approx([17.8 + 20 * np.log10(3 * 1.296)] * 2, abs=0.5)
    assert scenario.radar.replace(element_gain_db=0).gains_db(1296e6)[1] == 0
    assert scenario.radar.replace(transmitter="THERE").gains_db(1296e6)[0] == 0
    dish, tai_ns = build_radar(scenario).dish, np.array([scenario.source.start])
    assert np.degrees(dish.beamwidth_rad) == pytest.approx(21 / (3 * 1.296), rel=0.05)
    boresight = dish.cue.directions(tai_ns)
    aside = np.cross(boresight, [0, 0, 1])
    edge = boresight + np.tan(dish.beamwidth_rad / 2) * aside / np.linalg.norm(aside)
    assert dish.gain(tai_ns, edge / np.linalg.norm(edge)) == pytest.approx(0.5, abs=0.01)  # half the power each way


def test_an_echo_from_outside_the_beam_is_weak_and_is_not_measured(tmp_path):
    near, far = (cued(tmp_path / str(seconds), late(seconds), **{"radar.dish_m": 20})[0] for seconds in (0, 15))
    on, off = (build_channel(one).returns(TRUTH.epoch_tai_ns)[0].amplitude for one in (near, far))
    assert off < on / 300
    times = [merge(MeasurementSource(one.changed(MEASURED)).measurements(1)) for one in (near, far)]
    assert len(times[0][0]) == 41
    (pointed,) = [record for record in detection_records(times[0][0]) if "azimuth_deg" in record]
    assert np.sqrt(np.diag(pointed["covariance"]))[[0, 3]] == pytest.approx([30, 2.5], rel=0.01)
    assert all(np.abs(part.tai_ns - TRUTH.epoch_tai_ns).min() > 100 * SECOND_NS for part in times[1])


def test_the_aided_search_finds_what_the_blind_one_does_in_a_few_of_its_cells(tmp_path, monkeypatch):
    cells, search = [], matched_filter.search
    monkeypatch.setattr(matched_filter, "search", lambda grid, *rest: cells.append(grid.points) or search(grid, *rest))
    found = []
    for is_aided in True, False:
        scenario = cued(tmp_path, late(1), **{"radar.aided": is_aided, "source.duration_s": 40})[0]
        cells.clear()
        found.append((merge(Simulation(scenario).detections(1))[0], cells[0]))
    (aided, few), (blind, many) = found
    assert len(aided) == 4
    assert aided.values[:, :2] == pytest.approx(blind.values[:, :2], abs=3)
    assert few < many / 20


@pytest.mark.parametrize("kind", ["awpn", "linear_fm"])
@pytest.mark.parametrize(("seconds", "most_missed"), [(2, 1), (40, 3)])
def test_the_search_widens_until_it_finds_a_target_far_from_its_cue(tmp_path, kind, seconds, most_missed):
    start = {"source.start": format_utc(TRUTH.epoch_tai_ns), "target.epoch": format_utc(SCENARIO.source.start)}
    changes = {"radar.dish_m": None, "source.duration_s": 6, "source.dwell_interval_s": 1, "waveform.kind": kind}
    simulation = Simulation(cued(tmp_path, late(seconds), 100, 1000, **start, **changes)[0])
    (found,) = merge(simulation.detections(1))
    assert 6 - most_missed <= len(found) <= 6
    paths = [simulation.channel.returns(tai_ns - SECOND_NS // 100)[0].path[:2] for tai_ns in found.tai_ns.tolist()]
    assert np.all(np.abs(found.values - paths) < 5 * np.sqrt(np.einsum("nii->ni", found.covariance)))


def test_an_empty_sky_is_seldom_searched_whole(tmp_path, monkeypatch):
    simulation, whole = Simulation(SCENARIO.changed({"target.snr_db": -30, "source.dwell_interval_s": 4})), []
    monkeypatch.setattr(MatchedFilter, "_acquire", lambda *_: whole.append(1))
    assert list(simulation.detections(1)) == []
    assert len(whole) == 6  # of 100 dwells


def test_the_pointing_is_given_once_near_closest_approach(tmp_path):
    simulation = Simulation(cued(tmp_path, late(1), **{"radar.dish_m": 10})[0])
    (found,) = merge(simulation.detections(1))
    (row,) = np.flatnonzero(np.isfinite(found.column(Quantity.AZIMUTH)))
    assert 0 <= row - np.argmin(found.column(Quantity.RANGE)) <= 1
    assert np.degrees(np.sqrt(found.covariance[row, 3, 3])) == pytest.approx(5, rel=0.01)


def test_a_narrow_beam_tightens_a_vague_prior_and_stays_honest(tmp_path):
    random, scores, ratios = np.random.default_rng(0), [], []
    changes = MEASURED | {"radar.carrier_hz": 10e9, "radar.dish_m": 6, "source.dwell_interval_s": 2}
    root = np.linalg.cholesky(cued(tmp_path, 0, 3000, 3000)[1].covariance)
    while len(scores) < 12:
        scenario, cue = cued(tmp_path, root @ random.standard_normal(6), 3000, 3000, **changes)
        parts = MeasurementSource(scenario).measurements(len(scores))
        if sum(map(len, parts)) < 60 or Quantity.AZIMUTH not in parts[0].quantities:
            continue
        blind = [replace(parts[0], quantities=parts[0].quantities[:2], values=parts[0].values[:, :2], covariance=None)]
        world = scenario.network, DYNAMICS, scenario.estimator, cue, TRUTH.epoch_tai_ns
        pointed, bare = (fit_orbit(one, *world).orbit for one in (parts, blind))
        across = rtn_axes(TRUTH.state)[2]
        scores.append(nees(pointed, TRUTH.state))
        ratios.append(np.sqrt(np.divide(*(across @ one.covariance[:3, :3] @ across for one in (pointed, bare)))))
    assert chi2.ppf(0.001, 72) < sum(scores) < chi2.ppf(0.999, 72)
    assert 0.6 < np.median(ratios) < 0.92  # two hundred measurements to the beam's width would give under 0.2


def awaiting(tmp_path, *overrides, name="lab.tle"):
    write_tle(tmp_path / "lab.tle", TLE)
    write_omm(tmp_path / "lab.omm", TLE)
    changes = {
        "source.start": "next-pass",
        "source.duration_s": None,
        "target.tle": str(tmp_path / name),
        "target.name": None,
    }
    write_scenario(tmp_path / "site.toml", SCENARIO.changed(changes))
    return load_scenario(tmp_path / "site.toml", overrides)


def passes(scenario, start_ns=TLE.epoch_tai_ns):
    return predict_orbit(TLE, DYNAMICS, scenario.network, steps_between(start_ns, start_ns + 10**14, 600)).passes


@pytest.mark.parametrize("name", ["lab.tle", "lab.omm"])
def test_the_next_pass_of_a_file_counts_from_its_epoch(tmp_path, name):
    scenario = awaiting(tmp_path, "radar.range_m=[300e3,2900e3]", name=name)
    first = passes(scenario)[0]
    assert 0 <= scenario.source.start - first.rise_tai_ns <= 10 * SECOND_NS
    assert scenario.source.duration_s == pytest.approx(first.duration_s, abs=20)
    assert scenario.target[0].name == "LAB"
    assert scenario.target[0].orbit(scenario.earth, TRUTH.epoch_tai_ns).state == pytest.approx(
        TLE.orbit_at(TRUTH.epoch_tai_ns).state, abs=0.02
    )


def test_the_next_pass_and_the_samples_honour_the_mask_and_the_range(tmp_path):
    plain = awaiting(tmp_path)
    assert build_channel(plain).returns(plain.source.start)[0].path[0] == pytest.approx(1565e3, abs=36e3)
    masked = awaiting(tmp_path, "station.horizon_deg=[[0,30]]")
    assert 0 <= masked.source.start - passes(masked)[0].rise_tai_ns <= 10 * SECOND_NS
    behind = build_channel(plain.changed({"station.horizon_deg": [[0, 30]]}))
    assert behind.returns(plain.source.start) == [None]
    assert behind.returns(TRUTH.epoch_tai_ns)[0].elevation_rad > np.radians(30)


def test_a_radio_counts_from_now_when_it_starts(tmp_path, monkeypatch):
    radio = awaiting(
        tmp_path, "source.kind=uhd", "radar.range_m=[300e3,2900e3]", f"estimator.initial={tmp_path}/lab.tle"
    )
    assert radio.source.start is None
    monkeypatch.setattr("time.time_ns", lambda: TRUTH.epoch_tai_ns)  # in the middle of the first pass
    assert 0 <= completed(radio).source.start - passes(radio)[1].rise_tai_ns <= 10 * SECOND_NS


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["estimator.initial="], "radar.dish_m needs an orbit"),
        (["estimator.initial=", "radar.dish_m="], "radar.aided needs an orbit"),
        (["radar.elements_enu_m=[[0,0,0],[1,0,0]]"], "one antenna"),
        (["radar.dish_m=0.3"], "too few to form a beam"),
        (["radar.sweep_dwells=3"], "blind search"),
        (["source.start=next pass"], '"next-pass"'),
        (["source.start=next-pass", "station.latitude_deg=89"], "no pass in the 10 days"),
        (["source.start=next-pass", "source.kind=recording"], "is for a radio"),
        (["target.tle=missing.tle"], "missing.tle"),
        (["target.tle=[1,2]"], "two lines, or the name of a file"),
    ],
)
def test_what_cannot_be_honoured_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        build_channel(load_scenario("dish-pass", overrides))
