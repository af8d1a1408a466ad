"""Whatever befalls the listener, the result is that of an undisturbed run."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from orbitdet.config.scenario import Scenario, write_scenario
from orbitdet.formats.records import detection_records
from orbitdet.stream import Sender, StreamSettings
from support import passes
from support.listeners import forking_listeners
from support.streams import await_acknowledgement

RECORDS = detection_records(passes.measure(passes.overflight(), np.arange(-150, 150, 2)))
ANY_PORT = "tcp://127.0.0.1:*"


class Bench:
    def __init__(self, listeners, home):
        self.listeners, self.home = listeners, home
        write_scenario(home / "here.toml", Scenario(station=(passes.HERE,), forces=passes.DYNAMICS.forces))
        assert self.sender(self.start(home / "undisturbed"), RECORDS).close() and listeners.wait() == 0
        self.result = (home / "undisturbed" / "result.json").read_text()

    def start(self, folder, endpoint=ANY_PORT, *more, hold=False):
        return self.listeners.start(self.home / "here.toml", "--out", folder, "--endpoint", endpoint, *more, hold=hold)

    def sender(self, endpoint, records=(), timeout_s=60):
        sender = Sender(endpoint, timeout_s, settings=StreamSettings(spool_folder=self.home))
        for record in records:
            sender.send(record)
        return sender

    def check(self, folder):
        assert self.listeners.wait() == 0, "".join(self.listeners.shown)
        assert [{key: line[key] for key in RECORDS[0]} for line in journalled(folder)] == RECORDS
        assert (folder / "result.json").read_text() == self.result


def journalled(folder):
    return [json.loads(line) for line in (folder / "detections.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with forking_listeners() as listeners:
        yield Bench(listeners, tmp_path_factory.mktemp("bench"))


def test_twenty_kills_at_random_moments_change_nothing(bench, tmp_path):
    rng = np.random.default_rng(5)
    sender = bench.sender(endpoint := bench.start(tmp_path))
    *shares, last = np.split(np.arange(len(RECORDS)), np.sort(rng.choice(len(RECORDS), 20, replace=False)))
    for share in shares:
        # Some deaths come while the journal is read again; the others, amid records and acknowledgements.
        if rng.random() < 0.7:
            await_acknowledgement(sender)
        for index in share:
            sender.send(RECORDS[index])
        time.sleep(rng.uniform(0, 0.04))
        bench.listeners.kill()
        if rng.random() < 0.3:
            with (tmp_path / "detections.jsonl").open("a") as journal:
                journal.write(json.dumps(RECORDS[0])[: rng.integers(1, 200)])
        bench.start(tmp_path, endpoint)
    for index in last:
        sender.send(RECORDS[index])
    assert sender.close() and not sender.spool.exists()
    bench.check(tmp_path)
    assert [line["seq"] for line in journalled(tmp_path)] == list(range(len(RECORDS)))
    assert not list(tmp_path.glob("earlier-*"))


def test_a_late_start_changes_nothing(bench, tmp_path):
    with socket.socket() as held, ThreadPoolExecutor() as pool:
        held.bind(("127.0.0.1", 0))
        confirmed = pool.submit(bench.sender(endpoint := f"tcp://127.0.0.1:{held.getsockname()[1]}", RECORDS).close)
        held.close()
        bench.start(tmp_path, endpoint)
    assert confirmed.result()
    bench.check(tmp_path)


def test_a_kill_after_the_end_needs_no_sender_and_a_finished_run_is_set_aside(bench, tmp_path):
    assert bench.sender(bench.start(tmp_path, hold=True), RECORDS).close()
    bench.listeners.kill()
    bench.start(tmp_path, hold=True)
    bench.listeners.await_line("held")
    bench.listeners.kill()
    bench.start(tmp_path)
    bench.check(tmp_path)
    bench.start(tmp_path)
    bench.listeners.kill()
    assert journalled(tmp_path) == [] and len(journalled(max(tmp_path.glob("earlier-*")))) == len(RECORDS)


def test_a_spool_completes_what_a_dead_listener_had(bench, tmp_path):
    await_acknowledgement(sender := bench.sender(bench.start(tmp_path), RECORDS[:60], timeout_s=0.01))
    bench.listeners.kill()
    for record in RECORDS[60:]:
        sender.send(record)
    assert not sender.close()
    bench.start(tmp_path, ANY_PORT, "--spool", sender.spool, "--spool", tmp_path / "detections.jsonl")
    bench.check(tmp_path)


def test_a_restarted_sender_is_a_new_stream(bench, tmp_path):
    endpoint = bench.start(tmp_path, ANY_PORT, "--senders", 2)
    assert bench.sender(endpoint, RECORDS[:60]).close()
    bench.listeners.kill()
    assert bench.sender(bench.start(tmp_path, ANY_PORT, "--senders", 2), RECORDS[60:]).close()
    bench.check(tmp_path)
    assert [line["seq"] for line in journalled(tmp_path)] == [*range(60), *range(len(RECORDS) - 60)]


def test_another_scenario_does_not_carry_on(bench, tmp_path):
    assert bench.sender(bench.start(tmp_path, ANY_PORT, "--senders", 2), RECORDS[:5]).close()
    bench.listeners.kill()
    bench.start(tmp_path, ANY_PORT, "--set", "station.range_bias_m=5")
    bench.listeners.kill()
    assert journalled(tmp_path) == [] and len(journalled(tmp_path / "earlier-1")) == 5


def test_a_listener_that_is_stopped_in_mid_stream_carries_on(bench, tmp_path):
    sender = bench.sender(endpoint := bench.start(tmp_path), RECORDS[:70])
    await_acknowledgement(sender)
    assert bench.listeners.stop() == 0
    bench.start(tmp_path, endpoint)
    for record in RECORDS[70:]:
        sender.send(record)
    assert sender.close()
    bench.check(tmp_path)
