"""Standard error and signals: messages, the progress bar, and stopping."""

import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import OrbitdetError, OrbitdetWarning

if TYPE_CHECKING:
    from ..config.scenario import Scenario
    from ..session import Status

_PLAIN_INTERVAL_S = 10.0
_SAME_SIGNAL_S = 0.5  # a supervisor may signal both the process and its group
_warnings_shown: set[str] = set()


def say(line: str) -> None:
    """Print to standard error. A warning is shown only once, whichever process it comes from."""
    if line.startswith("warning: "):
        if line in _warnings_shown:
            return
        _warnings_shown.add(line)
    # Names from files and from the stream must not steer the terminal; and losing it must not lose the run.
    with suppress(OSError):
        sys.stderr.write(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", line) + "\n")
        sys.stderr.flush()


def show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    say(f"warning: {message}" if issubclass(category, OrbitdetWarning) else f"warning: {category.__name__}: {message}")


def conclude(summary: str, folder: Path, error: OrbitdetError | None = None) -> None:
    """Print what was found and where it is, then fail if it is not to be trusted."""
    if summary:
        print(summary.rstrip())
    print(f"Saved in {folder}", flush=True)
    if error is not None:
        raise error


def describe(status: "Status") -> str:
    parts = [f"{status.detections} detections"]
    if status.dwells:
        parts.insert(0, f"dwell {status.dwells}" + (f" of {status.total_dwells}" if status.total_dwells else ""))
    sigmas = [f"{orbit.position_sigma_m:,.0f} m" for orbit in status.orbits[:3]] + ["..."] * (len(status.orbits) > 3)
    parts.append(f"position sigma {' / '.join(sigmas)}" if sigmas else "no orbit yet")
    return ", ".join(parts) + ("; final fit" if status.is_fitting else "")


@contextmanager
def progress() -> Iterator[Callable[["Status"], None]]:
    with _bar() as show:
        yield lambda status: show(describe(status), status.dwells, status.total_dwells, status.is_fitting)


@contextmanager
def with_view(
    show: Callable[["Status"], None], scenario: "Scenario", view: bool
) -> Iterator[Callable[["Status"], None]]:
    """`show`, joined by the live view if that is wanted."""
    if not view:
        yield show
        return
    from ..report.live import LiveView

    def show_both(status: "Status") -> None:
        show(status)
        window.show(status)

    with LiveView(scenario) as window:
        yield show_both


@contextmanager
def trial_progress() -> Iterator[Callable[[str, int, int], None]]:
    with _bar() as show:
        yield lambda label, done, total: show(f"{label}: {done} of {total}", done, total, False)


@contextmanager
def fit_progress() -> Iterator[Callable[[str, float], None]]:
    with _bar() as show:
        yield lambda text, share: show(f"{text}: {share:.0%} of the limit of work", round(100 * share), 100, False)


@contextmanager
def _bar() -> Iterator[Callable[[str, int, int | None, bool], None]]:
    """A bar on a terminal. Elsewhere, a line now and then, and each one that is urgent."""
    shown_s, shown = time.monotonic(), ""

    def show_plainly(text: str, _done: int, _total: int | None, is_urgent: bool) -> None:
        nonlocal shown_s, shown
        if (is_urgent or time.monotonic() > shown_s + _PLAIN_INTERVAL_S) and text != shown:
            shown_s, shown = time.monotonic(), text
            say(text)

    if not sys.stderr.isatty():
        yield show_plainly
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(bar_width=12), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda text, done, total, _: bar.update(task, description=text, completed=done, total=total)


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or a hang-up sets. A second one abandons the work."""
    stop, first_s = threading.Event(), None

    def handle(*_: object) -> None:
        nonlocal first_s
        if first_s is None:
            first_s = time.monotonic()
            stop.set()
        elif time.monotonic() > first_s + _SAME_SIGNAL_S:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    except KeyboardInterrupt:
        raise OrbitdetError("interrupted twice; any detections received are saved, but not fitted") from None
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
