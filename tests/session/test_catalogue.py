"""`listen --forever`: orbits after each pass, and a catalogue that nothing but the detections decides."""

import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError, session
from orbitdet.config.scenario import Scenario, write_scenario
from orbitdet.estimation.core.arc import passes
from orbitdet.formats import read_initial
from orbitdet.formats.records import detection_records, encode_record
from orbitdet.formats.results.database import CatalogueFile
from orbitdet.observations import merge
from orbitdet.session._catalogue.keeper import keep_catalogue
from orbitdet.stream import Sender, StreamSettings
from support.campaigns import orbit_of, track
from support.data import nees
from support.listeners import forking_listeners
from support.manoeuvres import burning_track
from support.passes import DYNAMICS, HERE, IDEAL, false_alarms, state_at
from support.streams import await_acknowledgement

SCENARIO = Scenario(station=(HERE,), forces=DYNAMICS.forces, estimator=IDEAL)
ORBITS = orbit_of(), orbit_of(900e3, inclination_deg=65, node_deg=300)
(SEEN,) = merge(track(orbit, 22, seed=number, step_s=30) for number, orbit in enumerate(ORBITS))
ANY_PORT = "tcp://127.0.0.1:*"


def query(folder, text):
    with closing(sqlite3.connect(folder / "catalogue.sqlite")) as db:
        return db.execute(text).fetchall()


def keep(folder, detections, scenario=SCENARIO):
    with keep_catalogue(scenario, folder, [], lambda _: None) as keeper:
        keeper.file.append([encode_record(record) for record in detection_records(detections)])
        updates = []
        while keeper.read():
            updates += keeper.settle()
        return [*updates, *keeper.settle(is_over=True)]


def assert_kept(folder):
    assert query(folder, "SELECT count(*), count(nullif(pass, 0)) FROM detections") == [(len(SEEN), len(SEEN))]
    found = [read_initial(path) for path in sorted(folder.glob("objects/*/result.json"))]
    assert len(found) == len(ORBITS)
    assert all(min(nees(one, state_at(orbit, one)) for orbit in ORBITS) < 22 for one in found)
    assert max(one.position_sigma_m for one in found) < 30


def test_orbits_are_written_while_the_stream_is_still_open(tmp_path):
    stop, bound, lines = threading.Event(), threading.Event(), []
    endpoints, first_orbit = [], threading.Event()
    options = {
        "on_bound": lambda at: (endpoints.append(at), bound.set()),
        "on_line": lambda line: (lines.append(line), first_orbit.set()),
    }
    with ThreadPoolExecutor(1) as pool:
        listening = pool.submit(session.listen_forever, SCENARIO, tmp_path, ANY_PORT, stop=stop, **options)
        try:
            assert bound.wait(60)
            sender = Sender(endpoints[0], 60, settings=StreamSettings(spool_folder=tmp_path))
            for record in detection_records(SEEN):
                sender.send(record)
            assert first_orbit.wait(120)
            assert {"result.json", "orbit.opm", "orbit.tle"} <= {path.name for path in tmp_path.glob("objects/1-*/*")}
            assert sender.close()
        finally:
            stop.set()
        listening.result()
    assert "OBJECT-1" in lines[0] and "OBJECT-1" in (tmp_path / "index.html").read_text()


def test_twenty_kills_and_stops_at_random_moments_lose_nothing(tmp_path):
    write_scenario(tmp_path / "here.toml", SCENARIO)
    records, rng, folder = detection_records(SEEN), np.random.default_rng(2), tmp_path / "out"
    with forking_listeners() as listeners:
        # The first command runs in the parent of the others, so it is one that ends by itself.
        sender = Sender(
            listeners.start(tmp_path / "here.toml", "--out", tmp_path / "warm", "--endpoint", ANY_PORT),
            60,
            settings=StreamSettings(spool_folder=tmp_path),
        )
        for record in records[:20]:
            sender.send(record)
        assert sender.close() and listeners.wait() in (0, 1)
        command = tmp_path / "here.toml", "--forever", "--out", folder, "--endpoint"
        endpoint = listeners.start(*command, ANY_PORT)
        sender = Sender(endpoint, 60, settings=StreamSettings(spool_folder=tmp_path))
        for share in np.split(np.arange(len(records)), np.sort(rng.choice(len(records), 19, replace=False))):
            for row in share:
                sender.send(records[row])
            if rng.random() < 0.8:
                await_acknowledgement(sender)
            threading.Event().wait(rng.uniform(0, 0.15))  # only to spread the deaths over the fits and the writing
            listeners.kill() if rng.random() < 0.7 else listeners.stop()
            listeners.start(*command, endpoint)
        assert sender.close()
        while query(folder, "SELECT count(*) FROM detections WHERE pass IS NULL") != [(0,)]:
            threading.Event().wait(0.05)
        listeners.stop()
    assert_kept(folder)
    assert query(folder, "SELECT count(*) FROM passes") == [
        (sum(len(passes(track(one, 22, step_s=30).tai_ns)) for one in ORBITS),)
    ]


def test_false_alarms_a_wrong_date_and_repeats_change_no_orbit(tmp_path):
    noise = false_alarms(np.arange(0, 80_000, 30), 60)
    stray = replace(SEEN.select(slice(5, 6)), tai_ns=SEEN.tai_ns[5:6] + 10**17)
    (mixed,) = merge([SEEN, noise])
    rows = mixed.select(slice(8)).followed_by(stray).followed_by(mixed.select(slice(4, None)))
    assert all(update.fit for update in keep(tmp_path, rows))
    assert query(tmp_path, "SELECT count(*) FROM objects") == [(2,)]
    assert query(tmp_path, "SELECT count(*) FROM detections WHERE pass > 0") == [(len(SEEN),)]


def test_a_burn_is_stored_once_within_two_passes_and_the_arc_stays_short(tmp_path):
    part, truth = burning_track([(30, (0, 0.1, 0))], hours=96)
    updates = keep(tmp_path, part)
    ((owner, text, found),) = query(tmp_path, "SELECT object, burn, found_at_pass FROM burns")
    burn = json.loads(text)
    assert (owner, burn["confirmed"], burn["delta_v_rtn_m_s"][1]) == (1, True, pytest.approx(0.1, rel=0.1))
    assert query(tmp_path, f"SELECT count(*) FROM passes WHERE start > '{burn['time']}' AND id <= {found}")[0][0] <= 2
    assert nees(updates[-1].fit.orbit, truth(updates[-1].fit.orbit.epoch_tai_ns)) < 22
    assert len(updates[-1].owner.arc) <= 8 < len(updates)
    assert "0.1 m/s at 2025" in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("PRAGMA user_version = 2", "has format 2"),
        ("PRAGMA application_id = 7", "another program's"),
        (None, "cannot be opened"),
    ],
)
def test_a_file_that_is_not_this_catalogue_is_left_alone(tmp_path, spoil, cause):
    CatalogueFile(path := tmp_path / "catalogue.sqlite").close()
    query(tmp_path, spoil) if spoil else path.write_text("a list of satellites" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        keep(tmp_path, SEEN)
    assert path.read_bytes() == before


def test_fit_sorts_a_mixed_file_that_gives_no_snr(tmp_path):
    (path := tmp_path / "mixed.jsonl").write_bytes(b"\n".join(map(encode_record, detection_records(SEEN))))
    outcome = session.fit([path], SCENARIO, tmp_path / "out")
    assert (outcome.error, len(outcome.solution.fits)) == (None, 2)


def test_fit_does_not_make_several_objects_of_one_with_a_bad_clock(tmp_path):
    part = track(ORBITS[0], 22)
    part.tai_ns[:] += np.repeat(np.arange(len(each := passes(part.tai_ns))) ** 2 * 10**9, list(map(len, each)))
    (path := tmp_path / "one.jsonl").write_bytes(b"\n".join(map(encode_record, detection_records(part))))
    assert (
        len(session.fit([path], SCENARIO.changed({"estimator.manoeuvres": False}), tmp_path / "out").solution.fits) == 1
    )
