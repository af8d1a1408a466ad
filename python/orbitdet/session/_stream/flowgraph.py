"""GNU Radio, in a process of its own that never outlives this one."""

import os
import re
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Self

from ..._child import PYTHON_MODULE, spawn
from ...errors import InputError, NoResultError, OrbitdetError

_GRACE_S = 3.0  # between asking a flowgraph to stop and killing it
_POLL_S = 0.02
_STOPPED_STATUSES = (-signal.SIGTERM, 128 + signal.SIGTERM, -signal.SIGKILL)
_ERROR_PREFIX = "error: "  # of each line of the message with which gnuradio.orbitdet.run fails
_CHATTER = ":info: set_min_output_buffer"  # GNU Radio logs this for every block
# An exception in a C++ block aborts the process. This line comes first, then the exception's text, then the stack.
_ABORT = re.compile(r"terminate (reached from thread|called after throwing)")
_STACK_FRAME = re.compile(r"0x[0-9a-f]+: ")
# What GNU Radio's ZeroMQ sources throw, and what a user can do about it.
_REMEDIES = {
    r"gr (tag )?header": "turn on Pass Tags in the ZeroMQ sink at the far end",
    r"Incompatible vector sizes": "both ends of a ZeroMQ stream need the same type, vector length and Pass Tags",
}
_MAX_LINE = 10_000
_MAX_ERROR_LINES = 50


def gnuradio_command(module: str) -> list[str]:
    """The command that runs one of our GNU Radio programs under this interpreter, once it is known to be there."""
    # Our blocks make a `gnuradio` package even without GNU Radio, so look inside it, but import nothing.
    package = find_spec("gnuradio")
    if package is None or PathFinder.find_spec("gr", list(package.submodule_search_locations or ())) is None:
        raise OrbitdetError(
            f"{sys.executable} cannot find GNU Radio. Install version 3.10 (on Debian or Ubuntu: sudo apt install "
            "gnuradio), and run orbitdet in a venv of its interpreter made with --system-site-packages, "
            "as ./orbitdet does"
        )
    return [*PYTHON_MODULE, f"gnuradio.orbitdet.{module}"]


class FlowgraphProcess:
    """A running flowgraph. Each line that it prints goes to `on_line`, from another thread."""

    def __init__(
        self,
        command: list[str],
        on_line: Callable[[str], None],
        environment: Mapping[str, str] | None = None,
        reads_input: bool = False,
    ) -> None:
        """Start `command`, with `environment` added to ours. If it `reads_input`, it has our standard input."""
        self._kill_at_s: float | None = None
        self._error_lines: deque[str] = deque(maxlen=_MAX_ERROR_LINES)
        self._exception: str | None = None  # of a C++ block
        self._process = spawn(command, environment or {}, reads_input)
        self._relay = threading.Thread(target=self._relay_lines, args=(on_line,), daemon=True)
        self._relay.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Killed outright, it could not turn its transmitter off.
        with suppress(KeyboardInterrupt):
            while self.is_running:
                self.stop()
                time.sleep(_POLL_S)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._relay.join(_GRACE_S)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def stop(self) -> None:
        """Ask it to stop. Call this until it has: the first call after a few seconds' grace kills it."""
        if self._kill_at_s is None:
            self._kill_at_s = time.monotonic() + _GRACE_S
            self._process.terminate()
        elif time.monotonic() > self._kill_at_s:
            self._process.kill()

    def failure(self) -> OrbitdetError | None:
        """Why it failed, once it has ended. To die of our own signal is no failure."""
        status, message = self._process.returncode, "\n".join(self._error_lines)
        if status == 0 or (status in _STOPPED_STATUSES and self._kill_at_s is not None):
            return None
        if status < 0 and self._exception:
            remedies = [remedy for text, remedy in _REMEDIES.items() if re.search(text, self._exception)]
            return OrbitdetError("; ".join([f"a GNU Radio block failed: {self._exception}", *remedies]))
        if status < 0:
            hint = "; it may have run out of memory" if status == -signal.SIGKILL else ""
            return OrbitdetError(f"the flowgraph died of signal {-status} ({signal.strsignal(-status)}){hint}")
        if status == InputError.exit_status:
            return InputError(message or "the flowgraph refused its input")
        return OrbitdetError(message or f"the flowgraph failed with exit status {status}")

    def _relay_lines(self, on_line: Callable[[str], None]) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as output:
            while line := output.readline(_MAX_LINE):
                if line.startswith(_ERROR_PREFIX):
                    self._error_lines.append(line.removeprefix(_ERROR_PREFIX).rstrip())
                elif _ABORT.search(line):
                    self._exception = output.readline(_MAX_LINE).strip().removeprefix("what():").strip(" !")
                elif self._exception and _STACK_FRAME.match(line):
                    continue
                elif line.strip() and _CHATTER not in line:
                    on_line(line.rstrip())


def run_to_end(command: list[str], on_line: Callable[[str], None], stop: threading.Event | None) -> None:
    """Run a flowgraph's `command`, giving `on_line` what it prints. Raises its failure, or that `stop` was set."""
    with FlowgraphProcess(command, on_line) as process:
        while process.is_running:
            if stop is not None and stop.is_set():
                raise NoResultError("interrupted; the radio was stopped")
            time.sleep(_POLL_S)
    if failure := process.failure():
        raise failure
