"""What the short programs that drive a radio share: a signal ends the transmission, and then the program."""

import signal
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from orbitdet.errors import NoResultError

from ._status import RunStatus, exit_now, report_failures

_POLL_S = 0.02
_STOP_S = 2.0


def run_job(name: str, job: Callable[[RunStatus], None]) -> NoReturn:
    """Do a `job`, and exit with the status of its first failure."""
    report_failures()
    outcome = RunStatus.forming()

    def interrupt(*_: object) -> None:
        outcome.fail("a signal", NoResultError(f"{name} was interrupted"))
        if not outcome.has_started:
            raise SystemExit

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    try:
        job(outcome)
    except (Exception, SystemExit) as error:
        outcome.fail(name, error)
    exit_now(outcome.failure)


def run_until(top: Any, has_ended: Callable[[], bool], outcome: RunStatus, drain_s: float) -> None:
    """Run a flowgraph until its receiver has ended, and raise any failure. A transmitter does not end by itself."""
    top.start()
    while not has_ended() and outcome.failure is None:
        time.sleep(_POLL_S)
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(drain_s if outcome.failure is None else 0)
    top.stop()
    waiter.join(_STOP_S)
    if outcome.failure is not None:
        raise outcome.failure
