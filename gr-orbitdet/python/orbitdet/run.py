"""Runs one flowgraph to its end: `python -m gnuradio.orbitdet.run --scenario FILE --endpoint E`.

The exit status is 0 when done, 2 for bad input, and 1 for any other failure. On SIGINT or SIGTERM it
ends the stream, and then dies of that signal, as a shell expects.
"""

import argparse
import importlib.util
import os
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

import gnuradio.gr as gr

from orbitdet._collector import collect_rarely
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.errors import InputError, OrbitdetError
from orbitdet.stream import DEFAULT_ENDPOINT

from . import (
    beacon_source,
    conditioner,
    detection_sink,
    doppler_tracker,
    dwell_decimator,
    dwell_shedder,
    echo_channel,
    matched_filter,
    peak_search,
    sigmf_sink,
    sigmf_source,
    waveform_source,
)
from ._grc import Program, compile_flowgraph, has_display
from ._radio import Radio
from ._status import RunStatus, as_failure, exit_now, report_failures

_POLL_S = 0.02
# How long the blocks get to deliver what they hold, after a failure or after the stream's end.
_DRAIN_S = 3.0
_TRANSMITTING_DRAIN_S = 0.3  # a transmitter's buffer holds seconds, which nobody would hear
# How long they get to stop after a signal. One may be in the middle of a long dwell.
_STOP_S = 1.0


class _Interruption(OrbitdetError):
    def __init__(self, signal_number: int) -> None:
        super().__init__(f"the flowgraph was stopped by {signal.Signals(signal_number).name}")
        self.signal_number = signal_number


def main(arguments: list[str] | None = None) -> NoReturn:
    parser = argparse.ArgumentParser(prog="python -m gnuradio.orbitdet.run", description=__doc__)
    parser.add_argument("--scenario", required=True, help="a scenario file, or the name of a built-in one")
    parser.add_argument("--endpoint", default=DEFAULT_ENDPOINT, help="where the estimator listens")
    parser.add_argument("--flowgraph", type=Path, help="a .grc file to run in place of the standard chain")
    parser.add_argument("--strongest-map", action="store_true", help="map only an echo that is the strongest so far")
    options = parser.parse_args(arguments)
    collect_rarely()
    report_failures()
    outcome = RunStatus.forming()
    outcome.wants_only_strongest_map = options.strongest_map
    _watch_signals(outcome)
    try:
        if options.flowgraph is None:
            _run_standard_chain(options.scenario, options.endpoint, outcome)
        else:
            _run_flowgraph(options.flowgraph, options.scenario, options.endpoint, outcome)
    except (Exception, SystemExit) as error:
        outcome.fail("the flowgraph", error)
    outcome.radio.mute()
    # A failure that came before the signal is what the caller needs to hear of.
    if isinstance(outcome.failure, _Interruption):
        signal.signal(outcome.failure.signal_number, signal.SIG_DFL)
        signal.raise_signal(outcome.failure.signal_number)
    exit_now(outcome.failure)


def _watch_signals(outcome: RunStatus) -> None:
    def interrupt(signal_number: int, _frame: Any) -> None:
        outcome.is_interrupted = True
        outcome.fail("a signal", _Interruption(signal_number))
        if not outcome.has_started:
            raise SystemExit

    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, interrupt)


def _run_standard_chain(name: str, endpoint: str, outcome: RunStatus) -> None:
    scenario = load_scenario(name)
    outcome.is_standard_chain = True
    top = gr.top_block("orbitdet", catch_exceptions=False)
    with ExitStack() as stack:
        # GNU Radio does not keep Python blocks alive; this list does.
        chains = [_connect(top, receiver, endpoint, stack) for receiver in scenario.per_receiver()]
        top.start()
        _supervise(top, outcome)
    del chains


def _connect(top: gr.top_block, scenario: Scenario, endpoint: str, stack: ExitStack) -> list[Any]:
    RunStatus.forming().chain += 1
    recorders = [sigmf_sink(scenario)] if scenario.recording.path is not None else []
    receivers = _receivers(scenario)
    radio = stack.enter_context(Radio(scenario)) if scenario.source.is_radio else None
    sources = [radio.receive(top)] if radio else _sources(scenario)
    chain = [*sources, *receivers, detection_sink(endpoint, scenario=scenario)]
    top.connect(*chain)
    for recorder in recorders:
        top.connect(sources[-1], recorder)
    if radio and radio.transmits:
        radio.transmit(top)
    return [*chain, *recorders]


def _sources(scenario: Scenario) -> list[Any]:
    if scenario.source.kind == "recording":
        return [sigmf_source(scenario)]
    if scenario.beacon.is_enabled:
        return [beacon_source(scenario)]
    return [waveform_source(scenario), echo_channel(scenario)]


def _receivers(scenario: Scenario) -> list[Any]:
    front: list[Any] = [block(scenario) for block in (conditioner, dwell_shedder) if block.is_needed(scenario)]
    if scenario.beacon.is_enabled:
        return [*front, doppler_tracker(scenario)]
    if scenario.estimator.method == "likelihood":
        return [*front, dwell_decimator(scenario)]
    return [*front, matched_filter(scenario), peak_search(scenario)]


def _run_flowgraph(path: Path, scenario: str, endpoint: str, outcome: RunStatus) -> None:
    # Loaded here, a fault in the scenario is not blamed on the flowgraph.
    records = load_scenario(scenario).recording.path is not None
    with tempfile.TemporaryDirectory(prefix="orbitdet-") as folder:
        program = compile_flowgraph(path, Path(folder), {"scenario": scenario, "endpoint": endpoint}, records)
        application = _qt_application(path) if program.uses_qt else None
        try:
            module = _import(program, path)
            top = getattr(module, program.path.stem)()
        except OrbitdetError:
            raise
        except Exception as error:
            raise InputError(str(as_failure("building it", error)), path) from None
    if not outcome.stream_ends:
        raise InputError("has no Detection Sink, so nothing would reach the estimator", path)

    def run_snippets(section: str) -> None:
        getattr(module, f"snippets_main_{section}", lambda _: None)(top)

    run_snippets("after_init")
    top.start(*filter(None, [program.max_noutput_items]))
    # From GNU Radio 3.10.11 on, a Function Probe waits for this event, which the generated main() would set.
    if hasattr(top, "flowgraph_started"):
        top.flowgraph_started.set()
    run_snippets("after_start")
    if application is not None:
        top.show()
    _supervise(top, outcome, application.processEvents if application else lambda: None)
    # Closing the window has run them already.
    if application is None or top.isVisible():
        run_snippets("after_stop")


def _qt_application(path: Path) -> Any:
    if not has_display() and not os.environ.get("QT_QPA_PLATFORM"):
        raise InputError("is a Qt flowgraph, but there is no display; run it on a desktop or under xvfb-run", path)
    from PyQt5 import QtWidgets

    return QtWidgets.QApplication(sys.argv[:1])


def _import(program: Program, source: Path) -> Any:
    # Embedded Python blocks are written beside the program, and a user's own modules lie beside the flowgraph.
    sys.path[:0] = [str(program.path.parent), str(source.absolute().parent)]
    specification: Any = importlib.util.spec_from_file_location("orbitdet_flowgraph", program.path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def _supervise(top: Any, outcome: RunStatus, idle: Callable[[], None] = lambda: None) -> None:
    """Return when the flowgraph has ended, or has been made to."""

    def wait_until(condition: Callable[[], bool], limit_s: float = float("inf")) -> None:
        deadline_s = time.monotonic() + limit_s
        while not condition() and time.monotonic() < deadline_s:
            idle()
            time.sleep(_POLL_S)

    def streams_have_ended() -> bool:
        return all(end.is_set() for end in outcome.stream_ends)

    wait_until(lambda: streams_have_ended() or outcome.failure is not None)
    drain_s = _TRANSMITTING_DRAIN_S if outcome.radio.transmits else _DRAIN_S
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    wait_until(lambda: not waiter.is_alive() or outcome.is_interrupted, drain_s)
    if waiter.is_alive():
        top.stop()
        waiter.join(_STOP_S)


if __name__ == "__main__":
    main()
