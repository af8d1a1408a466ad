"""The child process of `orbitdet run` for a long recording. It stands where a flowgraph would, and uses many cores."""

import argparse
import signal
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from ...config.scenario import Scenario, load_scenario
from ...errors import OrbitdetError
from ...formats.records import new_record
from ...formats.sigmf import open_recording
from ...pipeline.pieces import cut, end_fields, search_piece
from ...stream import Sender
from ...studies.checkpoint import Checkpoint, fingerprint
from ...studies.runner import Runner
from ...studies.workers import workers

CHECKPOINT = "replay-checkpoint.jsonl"


def replay(scenario: Scenario, sender: Sender, checkpoint: Checkpoint, scheduler: str | None) -> bool:
    """Send what is in the recording of `scenario`, piece after piece. Says whether the listener confirmed the end."""
    pieces, done = cut(scenario), list[dict[str, Any]]()
    befores, total = [None, *(piece[-1] for piece in pieces[:-1])], sum(map(len, pieces))
    jobs = [partial(search_piece, scenario, before, piece) for before, piece in zip(befores, pieces, strict=True)]

    def deliver(found: dict[str, Any]) -> None:
        for record in found["records"]:
            (sender.send if record["type"] == "detection" else sender.notify)(record)
        for text in found["warnings"]:
            _say(f"warning: {text}")
        done.append(found | {"records": None})
        sender.notify(new_record("progress", dwells=sum(map(len, pieces[: len(done)])), total=total))

    def announce(_: str, count: int, __: int) -> None:
        if not counts:
            earlier = f"; an earlier run did {count} of them" if count else ""
            _say(f"the recording is searched in {len(pieces)} piece(s), {width} at a time{earlier}")
        counts.append(count)

    counts: list[int] = []
    with workers(scheduler) as (executor, width):
        Runner(executor, width, checkpoint, 0, announce).each(_state_of_files(scenario), jobs, deliver)
    return sender.close(None, **end_fields(done, bool(sender.sent)))


def _state_of_files(scenario: Scenario) -> str:
    """Changes with any file that the search reads, so that no stale piece is reused."""
    recording = open_recording(scenario)
    named = recording.path, recording.data_path, scenario.receiver.calibration, scenario.waveform.path
    paths = [path for path in (*named, scenario.estimator.initial) if path is not None and path.exists()]
    return fingerprint([(path.stat().st_size, path.stat().st_mtime_ns) for path in paths])


def _say(line: str) -> None:
    print(line, file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", required=True, type=Path, help="in the output folder, as the checkpoint is")
    parser.add_argument("--endpoint", required=True)
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
    checkpoint, sender = Checkpoint(options.scenario.with_name(CHECKPOINT)), Sender(options.endpoint, timeout_s=60)
    try:
        if replay(load_scenario(options.scenario), sender, checkpoint, options.scheduler):
            checkpoint.discard()
    except OrbitdetError as error:
        sender.close(None)  # the exit status tells `run` what kind of failure it was
        _say(f"error: {error}")
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
