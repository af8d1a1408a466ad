"""The estimator's end of the live view. The window is another process, whose drawing or crash costs nothing here."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Generic, Protocol, Self, TypeVar

from ...astro import Orbit
from ...config.scenario import Scenario
from ...errors import warn
from ...formats.records import detection_records
from ...observations import Observations

__all__ = ["LiveView"]

MOST_ORBITS = 7
_MOST_PENDING = 200  # detections in one message
_CLOSING_S = 2.0

_Item = TypeVar("_Item")


class Progress(Protocol):
    """What is shown of a `session.Status`."""

    @property
    def dwells(self) -> int: ...
    @property
    def detections(self) -> int: ...
    @property
    def orbits(self) -> Sequence[Orbit]: ...
    @property
    def recent(self) -> Sequence[Observations]: ...


class Thinned(Generic[_Item]):
    """At most `limit` items, spread evenly over all that were ever added."""

    def __init__(self, limit: int) -> None:
        self.items: list[_Item] = []
        self._limit, self._stride, self._seen = limit, 1, 0

    def add(self, item: _Item) -> None:
        if self._seen % self._stride == 0:
            self.items.append(item)
        self._seen += 1
        if len(self.items) > self._limit:
            self.items, self._stride = self.items[::2], 2 * self._stride


class LiveView:
    """A window of detections, residuals, sky track and uncertainty. If none can open, it warns and the run goes on.

    `scenario` gives the stations and the forces. With `keep_open` the window outlives the run, until it is closed. That
    is the default on a terminal.
    """

    def __init__(self, scenario: Scenario, keep_open: bool | None = None) -> None:
        # The window gets what the estimator gets, and never the targets.
        tables = {"station", "earth", "forces", "spacecraft"}
        self._tables = scenario.model_dump(mode="json", include=tables, exclude_unset=True, exclude_none=True)
        self._keep_open = os.isatty(0) if keep_open is None else keep_open
        self._process: subprocess.Popen[bytes] | None = None
        self._changed = threading.Condition()
        self._latest: Progress | None = None
        self._pending = Thinned[Observations](_MOST_PENDING)
        self._is_over = False

    def __enter__(self) -> Self:
        if sys.platform != "darwin" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            warn("there is no display, so the live view is left out; over ssh, log in with -X")
            return self
        self._log = tempfile.TemporaryFile()
        # In a group of its own it misses the Ctrl-C that ends a run.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.window"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._log,
            process_group=0,
        )
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, 10)
        self._feeder = threading.Thread(target=self._feed, args=(self._process.stdin,), daemon=True)
        self._feeder.start()
        return self

    def show(self, status: Progress) -> None:
        """Pass a session's `status` to the window, without waiting. A window that is behind skips some detections."""
        if self._process is None:
            return
        if self._process.poll() is not None:
            self._end(keep_open=False)
            return
        with self._changed:
            self._latest = status
            for detection in status.recent:
                self._pending.add(detection)
            self._changed.notify()

    def __exit__(self, *_: object) -> None:
        self._end(self._keep_open)

    def _end(self, keep_open: bool) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        with self._changed:
            self._is_over = True
            self._changed.notify()
        if keep_open:
            self._feeder.join(_CLOSING_S)
        if process.poll():
            self._log.seek(max(self._log.seek(0, os.SEEK_END) - 2000, 0))
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            is_explained = lines and process.returncode > 0
            cause = lines[-1] if is_explained else f"its window died (status {process.returncode})"
            warn(f"the live view is left out: {cause}")
        elif not keep_open:
            process.kill()
            process.wait()
        self._log.close()

    def _feed(self, pipe: Any) -> None:
        with suppress(OSError), pipe:
            message: dict[str, Any] = {"scenario": self._tables}
            is_over = False
            while True:
                pipe.write(json.dumps(message).encode() + b"\n")
                pipe.flush()
                if is_over:
                    return
                with self._changed:
                    self._changed.wait_for(lambda: self._latest is not None or self._is_over)
                    status, pending, is_over = self._latest, self._pending, self._is_over
                    self._latest, self._pending = None, Thinned(_MOST_PENDING)
                message = ({} if status is None else to_message(status, pending.items)) | {"is_over": is_over}


def to_message(status: Progress, detections: Sequence[Observations]) -> dict[str, Any]:
    orbits = [
        {"tai_ns": int(orbit.epoch_tai_ns), "state": orbit.state.tolist(), "sigma_m": orbit.position_sigma_m}
        for orbit in status.orbits[:MOST_ORBITS]
    ]
    records = [record for detection in detections for record in detection_records(detection)]
    return {"dwells": status.dwells, "detections": status.detections, "orbits": orbits, "records": records}
