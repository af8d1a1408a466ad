import json
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from sgp4.io import fix_checksum

from orbitdet import OrbitdetWarning
from orbitdet.astro import Tle, parse_time
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats.orbits import read_initial
from orbitdet.formats.records import detection_records
from orbitdet.observations import Link
from orbitdet.session import listen, running
from orbitdet.session._output import outcome
from orbitdet.stream import Sender
from support import passes
from support.data import REPOSITORY, nees

SCENARIO = Scenario(station=(passes.HERE,), forces=passes.DYNAMICS.forces)
TRUTH, TIMES_S = passes.overflight(), np.arange(-150, 150, 10)
PASS = passes.measure(TRUTH, TIMES_S)
NEES_LIMIT = 22.5  # exceeded once in a thousand


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """They take most of the time, and the tests of the command line look at them."""
    monkeypatch.setattr(outcome, "write_report", lambda *_: None)


@pytest.fixture(autouse=True)
def spool_folder(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("ORBITDET_SPOOL", str(tmp_path_factory.mktemp("spool")))


def send(endpoint, *parts, error=None, end=True, **counts):
    sender = Sender(endpoint, timeout_s=60)
    for record in (record for part in parts for record in detection_records(part)):
        sender.send(record)
    return sender.close(error, **counts) if end else sender


def listen_to(folder, feed, scenario=SCENARIO, **options):
    with ThreadPoolExecutor() as pool:
        return listen(scenario, folder, "tcp://127.0.0.1:*", on_bound=lambda to: pool.submit(feed, to), **options)


def count_saved(folder):
    return len((folder / "detections.jsonl").read_text().splitlines())


def test_each_target_gets_an_opm_and_its_own_uncorrected_measurements(tmp_path):
    other = passes.overflight(900e3, -400e3, 100)
    parts = [PASS, passes.measure(other, TIMES_S + 1, seed=1), passes.false_alarms(TIMES_S, 3)]
    biased = [replace(part, values=part.values + np.array([500, 0, 0, 0])) for part in parts]
    scenario = SCENARIO.changed({"station.range_bias_m": 500})
    found = listen_to(tmp_path, lambda to: send(to, *biased), scenario, epoch_tai_ns=passes.EPOCH)
    assert found.error is None and count_saved(tmp_path) == 63
    segments = NdmIo().from_path(tmp_path / "tracking.tdm").body.segment
    for name, truth, part, segment in zip(("orbit", "orbit-2"), (TRUTH, other), biased[:2], segments, strict=True):
        assert nees(read_initial(tmp_path / f"{name}.opm"), truth.state) < NEES_LIMIT
        ranges_km = [line.range for line in segment.data.observation if line.range is not None]
        assert ranges_km == pytest.approx(part.values[:, 0] / 1e3, abs=1e-8)


def test_it_waits_for_every_sender_that_it_was_told_of(tmp_path):
    halves = PASS.select(slice(15)), PASS.select(slice(15, None))
    found = listen_to(tmp_path, lambda to: [send(to, half) for half in halves], senders=2)
    assert found.error is None and found.solution.fits[0].used == PASS.values.size


def test_a_stream_that_died_does_not_hold_up_its_successor(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_SILENCE_S", 0.0)
    endpoints, dead, successors = [], [], []

    def restart(status):
        if status.detections == 15 and not successors:
            successors.append(send(endpoints[0], PASS.select(slice(15, None))))

    def start(endpoint):
        endpoints.append(endpoint)
        dead.append(send(endpoint, PASS.select(slice(15)), end=False))

    with pytest.warns(OrbitdetWarning, match="fell silent"):
        found = listen_to(tmp_path, start, on_status=restart)
    dead[0].timeout_s = 0
    dead[0].close()
    assert found.error is None and found.solution.fits[0].used == PASS.values.size


def test_two_stations_make_one_orbit_and_their_lost_dwells_are_told(tmp_path):
    there = passes.measure(TRUTH, TIMES_S + 1, seed=1, link=Link("THERE", "THERE"))
    scenario = SCENARIO.replace(station=(passes.HERE, passes.THERE))

    def feed(endpoint):
        send(endpoint, PASS, dropped=1, shed=2)
        send(endpoint, there, shed=5)

    with pytest.warns(OrbitdetWarning, match="dwell") as warned:
        found = listen_to(tmp_path, feed, scenario, senders=2, epoch_tai_ns=passes.EPOCH)
    (fit,) = found.solution.fits
    assert fit.used + fit.rejected == 2 * PASS.values.size and nees(fit.orbit, TRUTH.state) < NEES_LIMIT
    dropped, shed = notes = json.loads((tmp_path / "result.json").read_text())["notes"]
    assert dropped.startswith("1 dwell(s) were cut short") and shed.startswith("7 dwell(s) were shed")
    assert set(notes) <= {str(each.message) for each in warned}


def test_the_client_in_the_manual_is_heard(tmp_path):
    client = re.search(r"```python\n(.*?)```", (REPOSITORY / "docs" / "stream.md").read_text(), re.S)[1]

    def feed(endpoint):
        subprocess.run([sys.executable, "-c", client.replace("tcp://127.0.0.1:5590", endpoint)], check=True)

    found = listen_to(tmp_path, feed, load_scenario("leo-pass"))
    assert len(client.splitlines()) <= 10 and "tcp://127.0.0.1:5590" in client
    assert count_saved(tmp_path) == 1 and found.solution.unassociated == 1


def test_a_tle_makes_range_and_rate_enough(tmp_path):
    tle = Tle.from_lines(
        fix_checksum("1 90001U 24001A   25073.55370370  .00000000  00000-0  00000-0 0  999"),
        fix_checksum("2 90001  65.0000 350.0000 0010000   0.0000  56.0000 14.60000000 1000"),
    )
    truth = passes.displaced(tle.orbit_at(passes.EPOCH), 300, 0.3)
    ranges = passes.measure(truth, TIMES_S, passes.FINE[:2])
    without = listen_to(tmp_path / "without", lambda to: send(to, ranges))
    assert without.error.exit_status == 1 and "--initial" in str(without.error)
    assert count_saved(tmp_path / "without") == len(ranges)
    found = listen_to(tmp_path / "with", lambda to: send(to, ranges), initial=tle, epoch_tai_ns=passes.EPOCH)
    assert found.error is None and nees(found.solution.orbits[0], truth.state) < NEES_LIMIT


def test_a_failed_stream_is_fitted_but_not_passed_off(tmp_path):
    found = listen_to(tmp_path, lambda to: send(to, PASS, error="the fuse blew"))
    result = json.loads((tmp_path / "result.json").read_text())
    assert found.error.exit_status == 1 and "the fuse blew" in result["problems"][0]
    assert len(result["orbits"]) == 1


def test_detections_from_an_unknown_station_are_kept_and_named(tmp_path):
    with pytest.warns(OrbitdetWarning, match="HEER"):
        found = listen_to(tmp_path, lambda to: send(to, replace(PASS, link=Link("HEER", "HEER"))))
    assert found.error.exit_status == 2 and "did you mean 'HERE'" in str(found.error)
    assert count_saved(tmp_path) == len(PASS)


def test_stopping_with_nothing_received_gives_the_reason(tmp_path):
    stop = threading.Event()
    found = listen_to(tmp_path, lambda _: stop.set(), stop=stop)
    assert found.error.exit_status == 1 and "nothing was detected" in str(found.error)
    assert not (tmp_path / "orbit.opm").exists()


def test_detections_that_give_no_orbit_are_shown(tmp_path):
    two = PASS.select(slice(2))
    found = listen_to(tmp_path, lambda to: send(to, two))
    assert found.error.exit_status == 1 and not found.solution.fits
    assert "holds the 2 detection(s)" in found.summary and f"has range {two.values[1, 0]:.2f} m" in found.summary


def test_an_epoch_out_of_reach_is_named_and_the_orbit_kept(tmp_path):
    found = listen_to(tmp_path, lambda to: send(to, PASS), epoch_tai_ns=parse_time("2052-03-14"))
    assert found.error.exit_status == 1 and "2052-03-14" in str(found.error)
    assert PASS.tai_ns[0] <= found.solution.orbits[0].epoch_tai_ns <= PASS.tai_ns[-1]


def test_a_detection_from_an_unset_clock_spoils_nothing(tmp_path):
    stray = replace(PASS.select(slice(1)), tai_ns=np.array([parse_time("1980-01-06")]))
    found = listen_to(tmp_path, lambda to: send(to, stray, PASS))
    assert found.error is None and found.solution.unassociated == 1


def test_the_clock_sigma_that_detections_state_reaches_the_fit_and_the_scenario_copy(tmp_path):
    def feed(endpoint):
        sender = Sender(endpoint, timeout_s=60)
        for index, record in enumerate(detection_records(PASS)):
            sender.send(record | {"time_sigma_s": 0.02 if index < 20 else 0.05})
        sender.close(None)

    (fit,) = listen_to(tmp_path, feed).solution.fits
    assert [one.sigma for one in fit.parameters if one.key == "time_bias_s"] == [pytest.approx(0.05, rel=0.05)]
    assert fit.orbit.position_sigma_m > 0.05 * 7000
    assert load_scenario(tmp_path / "scenario.toml").station[0].time_sigma_s == 0.05
