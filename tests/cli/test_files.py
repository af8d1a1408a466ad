"""`fit`, `identify` and `predict`, called in this process."""

import csv
import json
import subprocess
import sys
import time

import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from sgp4.api import Satrec, jday
from sgp4.propagation import gstime

from orbitdet.astro import Tle, parse_time
from orbitdet.astro.time import unix_from_tai
from orbitdet.cli import main
from orbitdet.config.scenario import Scenario, write_scenario
from orbitdet.formats import read_initial, read_tracking, write_opm, write_tdm, write_tle
from orbitdet.formats.records import detection_records
from orbitdet.observations import merge
from support.catalogues import NETWORK, neighbour, observe, overhead_tle
from support.data import case
from support.passes import DYNAMICS, EPOCH, FINE, false_alarms, measure, overflight

TIMES_S = np.arange(-150, 150, 5)


@pytest.fixture
def orbitdet(capsys, tmp_path, monkeypatch):
    """Runs a command in a folder with a scenario and one pass, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    sigmas = {"range_rate_sigma_m_s": FINE[1], "azimuth_sigma_deg": 0.02, "elevation_sigma_deg": 0.02}
    stations = tuple(station.replace(**sigmas) for station in NETWORK.stations)
    write_scenario(tmp_path / "site.toml", Scenario(station=stations, forces=DYNAMICS.forces))
    data = measure(overflight(), TIMES_S)
    data.values[7, 0] += 5000
    write_tdm(tmp_path / "pass.tdm", [("SAT", [data])])

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])])
        return ending.value.code, *capsys.readouterr()

    return call


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def result(folder):
    return json.loads((folder / "result.json").read_text())


def test_fit_writes_one_orbit_in_every_format_and_marks_what_it_rejected(orbitdet, tmp_path):
    status, shown, _ = orbitdet("fit pass.tdm --config site.toml --method batch --epoch 2025-03-14T13:17:20")
    out = tmp_path / "orbitdet-out" / "site-fit"
    (entry,) = result(out)["orbits"]
    assert (status, entry["rejected"]) == (0, 1)
    assert f"orbit.tle lies {entry['tle']['rms_m']:.0f} m RMS" in shown
    for name, tolerance_m in (("orbit.opm", 100), ("orbit.oem", 100), ("orbit.tle", 500), ("orbit.omm", 500)):
        found = read_initial(out / name, near_tai_ns=EPOCH)
        found = found.orbit_at(EPOCH) if isinstance(found, Tle) else DYNAMICS.orbit_at(found, EPOCH)
        assert np.linalg.norm(found.position_m - overflight().position_m) < tolerance_m
        assert name == "orbit.tle" or NdmIo().from_path(out / name).body is not None
    listed = rows(out / "residuals.csv")
    (rejected,) = (row for row in listed if row["rejected"] == "1")
    assert (len(listed), rejected["quantity"]) == (4 * len(TIMES_S), "range_m")
    assert float(rejected["residual"]) == pytest.approx(5000, abs=50)


def test_fit_without_a_trustworthy_orbit_exits_1_and_says_why_in_its_files(orbitdet, tmp_path):
    status, _, errors = orbitdet("fit pass.tdm --config site.toml --set estimator.max_position_sigma_m=1 --out vague")
    assert (status, result(tmp_path / "vague")["orbits"][0]["trustworthy"]) == (1, False)
    assert all("Not trustworthy" in (tmp_path / "vague" / f"orbit.{end}").read_text() for end in ("opm", "oem", "omm"))
    write_tdm(tmp_path / "one.tdm", [("SAT", [measure(overflight(), [0])])])
    status, _, errors = orbitdet("fit one.tdm --config site.toml --out none")
    assert (status, result(tmp_path / "none")["orbits"]) == (1, [])
    assert result(tmp_path / "none")["problems"][0] in errors


def test_a_journal_of_two_targets_gives_two_orbits_and_stays_where_it_is(orbitdet, tmp_path):
    targets = overflight(), overflight(900e3, -500e3, 100)
    (data,) = merge([*(measure(one, TIMES_S, seed=i) for i, one in enumerate(targets)), false_alarms(TIMES_S, 5)])
    journal = tmp_path / "detections.jsonl"
    journal.write_text(text := "".join(json.dumps({**one, "snr_db": 20}) + "\n" for one in detection_records(data)))
    (tmp_path / "result.json").write_text("of the run")
    assert orbitdet("fit detections.jsonl --config site.toml --out .")[0] == 0
    assert [entry["used"] for entry in result(tmp_path)["orbits"]] == [4 * len(TIMES_S)] * 2
    assert (tmp_path / "orbit-2.tle").exists()
    assert (journal.read_text(), (tmp_path / "earlier-1" / "result.json").read_text()) == (text, "of the run")


def test_an_ephemeris_is_fitted_without_a_scenario(orbitdet, tmp_path):
    write_opm(tmp_path / "sat.opm", overflight())
    orbitdet("predict sat.opm --duration 1h --out out")
    assert orbitdet("fit out/ephemeris.oem --epoch 2025-03-14T13:17:20 --out out")[0] == 0
    assert read_initial(tmp_path / "out" / "orbit.opm").state == pytest.approx(overflight().state, abs=0.1)


def test_predict_beside_a_fit_keeps_its_files_and_its_forces(orbitdet, tmp_path):
    orbitdet("fit pass.tdm --config site.toml --out out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert orbitdet("predict out/result.json --duration 3h --step 10min --out out")[0] == 0
    status, _, errors = orbitdet("fit pass.tdm --config site.toml --initial out/orbit.opm --out out")
    assert (status, "is an input" in errors) == (2, True)
    assert all(path.read_bytes() == content for path, content in before.items())
    (ephemeris,) = read_tracking([tmp_path / "out" / "ephemeris.oem"]).observations
    expected = DYNAMICS.orbit_at(read_initial(tmp_path / "out" / "result.json"), int(ephemeris.tai_ns[-1]))
    assert len(ephemeris) == 19
    assert ephemeris.values[-1] == pytest.approx(expected.state, abs=0.01)
    assert ephemeris.covariance[-1] == pytest.approx(expected.covariance, rel=1e-5)
    orbitdet("predict out/result.json --duration 3h --set forces.gravity_degree=0 --out kepler")
    assert np.linalg.norm(read_initial(tmp_path / "kepler" / "ephemeris.oem").state - expected.state) > 1000


def test_predict_takes_the_spacecraft_from_an_opm(orbitdet, tmp_path):
    ends = []
    for area_m2 in (1, 100):
        write_opm(tmp_path / "low.opm", overflight(300e3), spacecraft=DYNAMICS.spacecraft.replace(area_m2=area_m2))
        orbitdet("predict low.opm --duration 1h --out out")
        ends.append(read_initial(tmp_path / "out" / "ephemeris.oem").position_m)
    assert np.linalg.norm(ends[0] - ends[1]) > 1000


def test_pointing_from_a_tle_agrees_with_the_sgp4_package(orbitdet, tmp_path):
    write_tle(tmp_path / "sat.tle", tle := overhead_tle())
    span = "--start 2025-03-14T13:00:00 --stop 2025-03-14T13:30:00 --step 30"
    assert orbitdet("predict sat.tle --config site.toml --station HERE --min-elevation 10 --carrier 1e9", span)[0] == 0
    out, satrec = tmp_path / "orbitdet-out" / "sat-predict", Satrec.twoline2rv(*tle.lines)
    (one,), table = rows(out / "passes.csv"), rows(out / "pointing.csv")
    assert abs(len(table) - float(one["duration_s"]) / 30) < 1
    site_m = NETWORK.earth.fixed_position_m(np.radians(48), np.radians(11), 0)
    for row in table:
        date = jday(2025, 3, 14, *map(float, row["time"][11:-1].split(":")))
        x_m, y_m, z_m = 1e3 * np.array(satrec.sgp4(*date)[1])
        turned_m = (x_m + 1j * y_m) * np.exp(-1j * gstime(sum(date)))
        # This leaves out light time, UT1 and polar motion.
        distance_m = np.linalg.norm([turned_m.real, turned_m.imag, z_m] - site_m)
        assert float(row["range_m"]) == pytest.approx(distance_m, abs=100)
        assert float(row["doppler_hz"]) == pytest.approx(-float(row["range_rate_m_s"]) / 0.299792458, abs=0.1)
        assert one["rise"] < row["time"] < one["set"]
    assert "range_sigma_m" not in table[0]


def test_predict_starts_at_the_epoch_unless_asked_for_now(orbitdet, tmp_path, monkeypatch):
    write_opm(tmp_path / "sat.opm", overflight())
    monkeypatch.setattr(time, "time", lambda: unix_from_tai(parse_time("2025-03-14T14:00:00")) / 1e9)
    assert "from 2025-03-14T13:17:20Z" in orbitdet("predict sat.opm --config site.toml --duration 1min")[1]
    assert "from 2025-03-14T14:00:00Z" in orbitdet("predict sat.opm --config site.toml --duration 1min --start now")[1]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit pass.tdm", "station 'HERE' is unknown"),
        ("fit pass.tdm --config site.toml --method magic", "estimator.method"),
        ("fit pass.tdm --config site.toml --norad-id 5", "--initial"),
        ("identify pass.tdm --config site.toml --catalogue pass.tdm", "must hold TLEs"),
        ("identify pass.tdm --config site.toml --catalogue sat.tle --carrier 437e6", "carrier model"),
        ("predict pass.tdm", "is a CCSDS TDM"),
        ("predict sat.tle --duration soon", "--duration"),
        ("predict sat.tle --duration 1h --stop 2025-03-15", "not both"),
        ("predict sat.tle --config site.toml --station HEER", "did you mean 'HERE'"),
        ("predict sat.tle --min-elevation 100", "elevation"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(orbitdet, tmp_path, command, cause):
    write_tle(tmp_path / "sat.tle", overhead_tle())
    status, _, errors = orbitdet(command)
    assert (status, cause in errors, (tmp_path / "orbitdet-out").exists()) == (2, True, False)


def test_identify_keeps_names_from_the_catalogue_as_text(orbitdet, tmp_path):
    tle = overhead_tle()
    lines = ["<b>bold\x1b[2J", *tle.lines, *neighbour(tle, 1, ahead_s=30).lines]
    (tmp_path / "all.tle").write_text("\n".join(lines))
    write_tdm(tmp_path / "curve.tdm", [("SAT", [observe(tle)])])
    status, shown, _ = orbitdet("identify curve.tdm --config site.toml --catalogue all.tle --out out")
    assert (status, result(tmp_path / "out")["identified"], "\x1b" in shown) == (0, 100, False)
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()


def test_the_commands_do_not_import_gnu_radio():
    check = "import sys, orbitdet.cli, orbitdet.session; sys.exit('gnuradio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def smog_p(pattern):
    folder = case("smog-p-doppler")
    return *sorted(folder.glob(f"2019-12-07*_{pattern}_*.dat")), "--config", folder / "config.toml"


@pytest.mark.parametrize(
    ("pattern", "status", "published"),
    [("437.1[45]?", 0, {44832: 155, 44831: 253}), ("437.17?", 1, {44830: 219, 44829: 224, 44831: 227})],
)
def test_identify_reproduces_the_lottery_of_2019(orbitdet, tmp_path, pattern, status, published):
    ending = orbitdet("identify", *smog_p(pattern), "--out out --catalogue", case("smog-p-doppler") / "candidates.tle")
    assert (ending[0], "ambiguous" in ending[2]) == (status, status == 1)
    best = {match["norad_id"]: match["rms"] for match in result(tmp_path / "out")["matches"][: len(published)]}
    assert (list(best), best) == (list(published), pytest.approx(published, abs=2))


def test_fit_improves_on_the_tle_of_smog_p(orbitdet, tmp_path):
    initial = "--norad-id 44832 --initial", case("smog-p-doppler") / "candidates.tle"
    assert orbitdet("fit", *smog_p("437.1[45]?"), *initial, "--out out")[0] == 0
    assert result(tmp_path / "out")["orbits"][0]["residual_rms"]["frequency_hz"] < 155
    satrec = Satrec.twoline2rv(*(tmp_path / "out" / "orbit.tle").read_text().splitlines()[-2:])
    assert (satrec.satnum, satrec.intldesg, satrec.error) == (44832, "19084J", 0)
    orbitdet("identify", *smog_p("437.1[45]?"), "--catalogue out/orbit.tle --out check")
    assert result(tmp_path / "check")["matches"][0]["rms"] < 150
