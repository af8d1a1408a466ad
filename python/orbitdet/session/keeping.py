"""Keeping a catalogue current from a stream, for as long as the machine runs."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from .._paths import converts_paths
from ..astro import Orbit, Tle
from ..config.scenario import Scenario
from ..errors import InputError, warn
from ..formats.records import lost_dwells
from ..formats.results.database import CatalogueFile
from ..stream import DEFAULT_ENDPOINT, Listener
from ..stream.journal import lines_of
from ._catalogue.keeper import Keeper, keep_catalogue, seeds_of
from .running import open_spool

_POLL_S = 0.1
_FORGOTTEN_S = 3600.0  # of silence, after which a stream's account is dropped


@converts_paths
def listen_forever(
    scenario: Scenario,
    folder: Path,
    endpoint: str | None = DEFAULT_ENDPOINT,
    *,
    insecure: bool = False,
    subscribe: Sequence[str] = (),
    pull: Sequence[str] = (),
    spools: Sequence[Path] = (),
    initial: Orbit | Tle | None = None,
    stop: threading.Event | None = None,
    on_bound: Callable[[str], None] = lambda _: None,
    on_line: Callable[[str], None] = print,
) -> None:
    """Keep the catalogue in `folder` up to date from the detections of `scenario`'s stations, until `stop` is set.

    It carries on from whatever the folder holds, however the last listener ended. `endpoint`, `insecure`, `subscribe`,
    `pull`, `spools` and `on_bound` are as for `listen`. `initial`, or else every object in `estimator.initial`, is
    expected from the start. `on_line` is given a line for each pass. Raises `InputError` for a file or an endpoint
    that cannot be used, and `OrbitdetError` if the catalogue cannot be written.
    """
    if endpoint is None and not (subscribe or pull or spools):
        raise InputError("there is nothing to listen to: give an endpoint to bind, subscribe to or pull from")
    seeds, stop = [initial] if initial else seeds_of(scenario.estimator.initial), stop or threading.Event()
    with ExitStack() as stack:
        files = [stack.enter_context(open_spool(path)) for path in spools]
        listener = stack.enter_context(
            Listener(endpoint, insecure, settings=scenario.stream, subscribe=subscribe, pull=pull)
        )
        keeper = stack.enter_context(keep_catalogue(scenario, folder, seeds, on_line))
        inbox = _Inbox(listener, stack.enter_context(closing(CatalogueFile(keeper.file.path))), keeper)
        for file in files:
            for _ in listener.read(lines_of(file), file.name, inbox):
                pass
        on_bound(listener.endpoint)
        # Saving and acknowledging have a thread of their own, so that they never wait for a fit.
        receiving = stack.enter_context(ThreadPoolExecutor(1, "orbitdet reception")).submit(inbox.receive)
        stack.callback(inbox.closing.set)
        gap_s = scenario.estimator.max_gap_s
        while not stop.is_set() and not receiving.done():
            was_quiet, is_idle = inbox.is_quiet(gap_s), not keeper.read()
            for _ in keeper.settle(is_over=was_quiet and is_idle and inbox.is_quiet(gap_s)):
                if stop.is_set():
                    break
            keeper.refresh_page(is_idle)
            if is_idle:
                stop.wait(_POLL_S)
        if receiving.done():
            receiving.result()


class _Inbox:
    """Puts what a listener receives into the catalogue's file."""

    ends = None  # a catalogue waits for no stream's end

    def __init__(self, listener: Listener, file: CatalogueFile, keeper: Keeper) -> None:
        self.file, self.closing = file, threading.Event()
        self._listener, self._keeper = listener, keeper
        self._heard_s, self._have_ended = time.monotonic(), False

    def append(self, lines: Sequence[bytes]) -> None:
        # Before the lines can be read, or the start of a new pass would be taken for all of it.
        if lines:
            self._heard_s, self._have_ended = time.monotonic(), False
            self.file.append(lines)

    def is_quiet(self, gap_s: float) -> bool:
        """Whether no open pass can still grow: the streams have ended, or nothing has been detected for a while."""
        return self._have_ended or time.monotonic() > self._heard_s + gap_s

    def receive(self) -> None:
        listener, reported = self._listener, set[int]()
        while not self.closing.is_set():
            self._have_ended = bool(listener.streams) and all(stream.ended for stream in listener.streams)
            listener.receive(self, _POLL_S)
            for cause in listener.malformed:
                self._keeper.warn_once(f"some messages cannot be used: {cause}")
            for stream in (one for one in listener.streams if one.ended and id(one) not in reported):
                reported.add(id(stream))
                faults = [f"a stream ended early: {stream.error:.2000}"] if stream.error else []
                faults += [f"{sum(map(len, stream.lost))} detection(s) of a stream never came"] * bool(stream.lost)
                for fault in faults + lost_dwells(stream.dropped, stream.shed):
                    warn(fault)
            reported -= set(map(id, listener.forget_streams(_FORGOTTEN_S)))
