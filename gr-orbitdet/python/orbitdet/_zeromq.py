"""GNU Radio's ZeroMQ sample streams as a radio, and the virtual radio behind them."""

import json
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import gnuradio.gr as gr
import gnuradio.zeromq as zeromq

from orbitdet.config.scenario import Scenario, write_scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.hardware.settings import RadioSettings

from ._status import RunStatus

_POLL_MS = 100
# Few enough for back-pressure to reach the far side at once.
_QUEUED_MESSAGES = 16


def open_source(settings: RadioSettings, channels: int) -> Any:
    return _stock_block(zeromq.pull_source, channels, settings.need("receive_endpoint"), "receive_endpoint")


def open_sink(settings: RadioSettings) -> Any:
    """It binds, and the far side connects, because the stock blocks of GNU Radio 3.10.5 know no other way."""
    return _stock_block(zeromq.push_sink, 1, settings.need("transmit_endpoint"), "transmit_endpoint")


def _stock_block(make: Any, channels: int, endpoint: str, key: str) -> Any:
    try:
        return make(gr.sizeof_gr_complex, channels, endpoint, _POLL_MS, True, _QUEUED_MESSAGES)
    except RuntimeError as error:
        raise InputError(f"radio.{key}: cannot use {endpoint}: {error}") from None


def start_virtual_radio(scenario: Scenario, is_loopback: bool, stack: ExitStack) -> RadioSettings:
    """Start it as a child that ends with the stack. Returns the settings that reach it."""
    # Imported late: it brings in every command, which no other flowgraph needs.
    from orbitdet.session._stream.flowgraph import FlowgraphProcess, gnuradio_command

    path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="orbitdet-"))) / "scenario.toml"
    write_scenario(path, scenario)
    command = [*gnuradio_command("virtual_radio"), "--scenario", str(path), *(["--loopback"] if is_loopback else [])]
    greetings: SimpleQueue[str] = SimpleQueue()
    child = FlowgraphProcess(command, lambda line: greetings.put(line) if line.startswith("{") else print(line))
    outcome, is_unwanted = RunStatus.forming(), threading.Event()

    def watch() -> None:
        with child:
            while child.is_running and not is_unwanted.wait(_POLL_MS / 1000):
                pass
        if not is_unwanted.is_set() and (failure := child.failure()) is not None:
            outcome.fail("the virtual radio", type(failure)(f"the virtual radio: {failure}"))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    stack.callback(watcher.join)
    stack.callback(is_unwanted.set)
    while watcher.is_alive():
        with suppress(Empty):
            greeting = json.loads(greetings.get(timeout=_POLL_MS / 1000))
            endpoints = {key: greeting[key] for key in ("receive_endpoint", "transmit_endpoint")}
            return scenario.radio.replace(**endpoints)
    raise outcome.failure or OrbitdetError("the virtual radio ended before it was ready")
