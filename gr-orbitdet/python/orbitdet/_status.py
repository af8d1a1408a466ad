"""How a flowgraph ended. GNU Radio itself tells nobody when a block fails."""

import atexit
import os
import sys
import textwrap
import threading
import time
import warnings
from collections import Counter
from functools import cache
from typing import Any, ClassVar, NoReturn

from gnuradio.gr.gateway import gateway_block

from orbitdet.errors import InputError, OrbitdetError

from ._radio_state import RadioState

WORK_DONE = -1
_POLL_S = 0.1


class RefusedChange(InputError):
    """An unsound value that was given to a running block, which carries on with the one it had."""


class RunStatus:
    """The first failure and the counts of one flowgraph.

    A block cannot see its flowgraph, so the blocks that are made between one start and the next share an outcome.
    """

    _latest: ClassVar["RunStatus | None"] = None

    def __init__(self) -> None:
        self.failure: OrbitdetError | None = None
        self.has_started = False
        self.is_interrupted = False
        self.has_stopped_listening = False
        self.stream_ends: list[threading.Event] = []
        self.wants_only_strongest_map = False  # for a report, where nobody watches the maps
        self.is_standard_chain = False  # if so, no stock block can have delayed the signal
        self.has_scenario = False  # whether any running block has one
        self.simulators: dict[int, Any] = {}  # the running block that simulates each chain's signal
        self.searches: dict[int, Any] = {}  # the block that can say why a chain has detected nothing
        self.radio = RadioState()
        self.chain = 0  # of the blocks being made; each chain counts its own dwells
        self._counts: dict[tuple[int, int], dict[str, int]] = {}
        # Re-entrant, because a signal handler records a failure too.
        self._lock = threading.RLock()

    @classmethod
    def forming(cls) -> "RunStatus":
        """The outcome of the flowgraph that is being built."""
        if cls._latest is None or cls._latest.has_started:
            cls._latest = cls()
        return cls._latest

    @classmethod
    def latest(cls) -> "RunStatus":
        return cls._latest or cls.forming()

    def fail(self, culprit: str, error: BaseException) -> None:
        """Keep the first failure, since any later one is likely to be its consequence."""
        with self._lock:
            self.failure = self.failure or as_failure(culprit, error)

    def count(self, block: Any, **counts: int) -> None:
        """Set one block's share of some counts."""
        with self._lock:
            self._counts.setdefault((block.chain, id(block)), {}).update(counts)

    def counts(self, chain: int) -> dict[str, int]:
        total = Counter(dwells=0, dropped=0)
        with self._lock:
            for (own, _), counts in self._counts.items():
                total.update(counts if own == chain else {})
        return dict(total)


def say(news: str) -> None:
    print(news, file=sys.stderr, flush=True)


def as_failure(culprit: str, error: BaseException) -> OrbitdetError:
    """Any exception as one that can be shown to the user."""
    if isinstance(error, OrbitdetError):
        return error
    failure = OrbitdetError(f"{culprit} failed: {type(error).__name__}: {error}".removesuffix(": "))
    failure.__cause__ = error
    return failure


def exit_now(failure: OrbitdetError | None) -> NoReturn:
    """End the process with the failure's message and status, without waiting for a block that is still busy.

    `orbitdet run` tells the message from other output by the start of its lines.
    """
    try:
        RunStatus.latest().radio.mute()
        sys.stdout.flush()
        if failure is not None:
            print(textwrap.indent(str(failure), "error: "), file=sys.stderr, flush=True)
    finally:
        os._exit(0 if failure is None else failure.exit_status)


def stop_after(top: Any, sink: Any) -> None:
    """Stop the running flowgraph `top` once the block `sink` has had all its input.

    This is for a source that falls silent, which never ends the flowgraph by itself. It returns at once.
    """

    def watch() -> None:
        while not sink.detail().done():
            time.sleep(_POLL_S)
        top.stop()

    threading.Thread(target=watch, daemon=True).start()


def report_failures(module_name: str = "__main__") -> None:
    """Make a failure in any Python block end this program with a plain message and a status other than 0.

    Nothing is done unless `module_name` is "__main__". The programs that Companion generates pass their `__name__`.
    """
    if module_name == "__main__":
        _install_hooks()


@cache
def _install_hooks() -> None:
    unguarded_work, show_traceback = gateway_block.handle_general_work, sys.excepthook

    # Left to GNU Radio, an exception in somebody else's block ends one thread, and the others wait for it for ever.
    def guarded_work(block: Any, *arguments: Any) -> int:
        try:
            return unguarded_work(block, *arguments)
        except (Exception, SystemExit) as error:
            RunStatus.latest().fail(f"the block {block.name()}", error)
            return WORK_DONE

    def on_exception(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
        # Qt carries on after an exception in a slider's callback, and so should the run.
        if isinstance(error, RefusedChange) and "PyQt5" in sys.modules:
            say(f"warning: {error}")
            return
        if isinstance(error, OrbitdetError):
            exit_now(error)
        show_traceback(kind, error, traceback)

    def on_exit() -> None:
        RunStatus.latest().radio.mute()
        if (failure := RunStatus.latest().failure) is not None:
            exit_now(failure)

    def format_warning(message: Warning | str, *_: Any, **__: Any) -> str:
        return f"warning: {message}\n"

    gateway_block.handle_general_work = guarded_work
    sys.excepthook = on_exception
    warnings.formatwarning = format_warning
    atexit.register(on_exit)
