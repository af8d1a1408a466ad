"""A radio with faults, in a process of its own: `python -m gnuradio.orbitdet.virtual_radio --scenario FILE`.

It prints its two ZeroMQ endpoints as a line of JSON, and serves until it is stopped. Samples move as fast
as the other end takes them.
"""

import argparse
import json
import signal
import socket
import time
from typing import Any, NoReturn

import gnuradio.gr as gr
import gnuradio.zeromq as zeromq

from orbitdet._collector import collect_rarely
from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.errors import InputError
from orbitdet.hardware.impairments import through_cable
from orbitdet.radar import Dwell, Radar

from . import beacon_source, echo_channel, target_emulator
from ._block import sample_port
from ._dwell_block import DwellBlock
from ._settings import BlockSettings
from ._status import RunStatus, exit_now, report_failures
from .radio_impairments import radio_impairments

_POLL_MS = 100
_QUEUED_MESSAGES = 16
_LOOPBACK = "127.0.0.1"


class _Cable(DwellBlock):
    """From the transmitter to every receiver."""

    def __init__(self, scenario: Scenario) -> None:
        settings = BlockSettings(scenario, None)
        super().__init__(settings, 1, sample_port(settings.channels))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._snr_db, self._seed = scenario.virtual_radio.loopback_snr_db, scenario.source.seed
        return 0

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        sent = Dwell(start_tai_ns, samples)
        self._emit_dwell(through_cable(sent, self._radar.channels, self._snr_db, self._seed), {})


def main(arguments: list[str] | None = None) -> NoReturn:
    parser = argparse.ArgumentParser(prog="python -m gnuradio.orbitdet.virtual_radio", description=__doc__)
    parser.add_argument("--scenario", required=True, help="a scenario file, or the name of a built-in one")
    parser.add_argument("--loopback", action="store_true", help="put a cable in place of the sky")
    options = parser.parse_args(arguments)
    collect_rarely()
    report_failures()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    outcome = RunStatus.forming()
    try:
        # GNU Radio does not keep Python blocks alive; this list does.
        chain, endpoints = _build(load_scenario(options.scenario), options.loopback)
        top = gr.top_block("virtual radio", catch_exceptions=False)
        top.connect(*chain)
        top.start()
        print(json.dumps(endpoints), flush=True)
    except Exception as error:
        outcome.fail("the virtual radio", error)
    while outcome.failure is None:
        time.sleep(_POLL_MS / 1000)
    exit_now(outcome.failure)


def _build(scenario: Scenario, loopback: bool) -> tuple[list[Any], dict[str, str | None]]:
    if loopback and scenario.beacon.is_enabled:
        raise InputError("a receiver of beacons has no transmitter to loop back")
    impairments = radio_impairments(scenario, loopback=loopback)
    endpoint = scenario.radio.receive_endpoint or f"tcp://{_LOOPBACK}:*"
    sink = _open(zeromq.push_sink, len(scenario.radar.elements_enu_m), endpoint)
    if scenario.beacon.is_enabled:
        front, transmit_endpoint = [beacon_source(scenario)], None
    else:
        transmit_endpoint = scenario.radio.transmit_endpoint or _free_endpoint()
        middle = _Cable(scenario) if loopback else _sky(scenario)
        front = [_open(zeromq.pull_source, 1, transmit_endpoint), middle]
    return [*front, impairments, sink], {
        "receive_endpoint": sink.last_endpoint(),
        "transmit_endpoint": transmit_endpoint,
    }


def _sky(scenario: Scenario) -> Any:
    if (latency_s := scenario.virtual_radio.emulator_latency_s) is None:
        return echo_channel(scenario)
    # It must still be answering when the last dwell is due.
    changes = {"radio.transmit": True, "source.duration_s": scenario.source.need("duration_s") + latency_s}
    return target_emulator(scenario.changed(changes), latency_s=latency_s)


def _open(block: Any, channels: int, endpoint: str) -> Any:
    try:
        return block(gr.sizeof_gr_complex, channels, endpoint, _POLL_MS, True, _QUEUED_MESSAGES)
    except RuntimeError as error:
        raise InputError(f"the virtual radio cannot use {endpoint}: {error}") from None


def _free_endpoint() -> str:
    """The stock PULL source cannot bind, so it connects to a port that the transmitter's PUSH sink will bind."""
    with socket.socket() as probe:
        probe.bind((_LOOPBACK, 0))
        return f"tcp://{_LOOPBACK}:{probe.getsockname()[1]}"


if __name__ == "__main__":
    main()
