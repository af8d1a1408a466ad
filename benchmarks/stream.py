"""A million detections from a sender's process, through its spool and loopback, into a listener's journal."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from multiprocessing.connection import Connection
from pathlib import Path

from orbitdet.formats.records import new_record
from orbitdet.stream import Journal, Listener, Sender, StreamSettings

from ._rows import Row

_RECORDS = 1_000_000
_TARGET_PER_S = 20_000
_SAMPLES = 10  # of memory, over the run


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def _send(endpoint: str, folder: Path, results: Connection) -> None:
    sender, memory = Sender(endpoint, 60, settings=StreamSettings(spool_folder=folder)), []
    covariance = [[(1 + row) / 7 if row == column else 0.0 for column in range(4)] for row in range(4)]
    covariance[0][1] = covariance[1][0] = 1 / 70
    for index in range(_RECORDS):
        minute, within_ms = divmod(index, 60_000)
        when = f"2025-03-14T09:{minute:02d}:{within_ms / 1000:012.9f}Z"
        measured = {"range_m": 1e6 + index / 7, "range_rate_m_s": index / 701, "snr_db": 20 + index / 7e5}
        angles = {"azimuth_deg": index / 7001, "elevation_deg": index / 70_001}
        sender.send(new_record("detection", station="RADAR", time=when, covariance=covariance, **measured, **angles))
        if (index + 1) % (_RECORDS // _SAMPLES) == 0:
            memory.append(_resident_bytes())
    results.send((sender.close(), [*memory, _resident_bytes()], time.process_time()))


def _memory_row(end: str, memory: list[int]) -> Row:
    detail = f"{memory[0] / 1e6:.0f} MB, then at most {max(memory) / 1e6:.0f} MB"
    return Row(f"memory of the {end} over {_RECORDS:,} records", max(memory) / memory[0], "that after a tenth", detail)


def measure() -> Iterator[Row]:
    processes = multiprocessing.get_context("spawn")
    results, their_end = processes.Pipe(duplex=False)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Journal(Path(folder, "detections.jsonl"))) as journal,
        Listener("tcp://127.0.0.1:*") as listener,
    ):
        sender = processes.Process(target=_send, args=(listener.endpoint, Path(folder), their_end), daemon=True)
        sender.start()
        listener.receive(journal, 120)
        start_s, start_cpu_s, memory = time.perf_counter(), time.process_time(), list[int]()
        while not any(stream.ended for stream in listener.streams):
            if listener.receive(journal, 60) is None:
                raise RuntimeError("the sender fell silent")
            if listener.detections >= (len(memory) + 1) * _RECORDS // _SAMPLES:
                memory.append(_resident_bytes())
        rate, cpu_s = _RECORDS / (time.perf_counter() - start_s), time.process_time() - start_cpu_s
        is_confirmed, sender_memory, sender_cpu_s = results.recv()
        sender.join()
        if not is_confirmed or listener.faults() or sum(1 for _ in journal.lines()) != _RECORDS:
            raise RuntimeError(f"the stream was not delivered whole: {listener.faults()}")
    cost = f"CPU for each: {1e6 * sender_cpu_s / _RECORDS:.0f} us to send, {1e6 * cpu_s / _RECORDS:.0f} us to take"
    yield Row("send, check and journal", rate / _TARGET_PER_S, f"{_TARGET_PER_S:,} a second", f"{rate:,.0f}; {cost}")
    yield _memory_row("sender", sender_memory)
    yield _memory_row("listener and journal", memory)
