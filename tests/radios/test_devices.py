"""Every shipped scenario and radio flowgraph, against a model of its device. No real driver is asked for one."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from gnuradio.orbitdet import _device, _host_timing, _usrp, run
from gnuradio.orbitdet._grc import compile_flowgraph, flowgraph_folder
from gnuradio.orbitdet._status import RunStatus
from scipy.interpolate import CubicSpline

from orbitdet.astro import Tle, parse_time
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.orbit import rtn_axes
from orbitdet.astro.time import tai_from_unix, unix_from_tai
from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.errors import InputError
from orbitdet.formats.records import observations_from_record
from orbitdet.hardware.resampling import resample_waveform
from orbitdet.observations import Link, MeasurementModel, Quantity
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.radar import build_radar
from orbitdet.pipeline.stream_tracker import StreamTracker
from support import devices
from support.flowgraphs import Peer, of_type

pytestmark = pytest.mark.filterwarnings("ignore::orbitdet.errors.OrbitdetWarning")

ECHO_M = 599_584.916  # 4 ms there and back
RADAR = {
    "radio.transmit": True,
    "radio.silence_s": 100,
    "radio.shed": False,
    "radar.range_m": [550e3, 650e3],
    "radar.range_rate_m_s": [-50, 50],
    "source.duration_s": 0.2,
    "source.dwell_interval_s": None,
}
BEACON = {
    "source.duration_s": 0.6,
    "radar.dwell_s": 0.1,
    "source.dwell_interval_s": None,
    "beacon.tolerance_ppm": 1,
    "radio.silence_s": 100,
}


@pytest.fixture
def play(tmp_path, monkeypatch):
    """Runs a scenario, or a flowgraph, in this process. Gives the failure, the detections and the end record."""
    monkeypatch.setenv("ORBITDET_SPOOL", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(_usrp, "_SETTLE_S", 0.0)
    monkeypatch.setattr(_device, "_LOCK_POLL_S", 0.0)
    monkeypatch.setattr(RunStatus, "_latest", None)

    def to_the_end(board, name, changes, flowgraph=None):
        devices.install(board, monkeypatch)
        scenario, path, outcome = load_scenario(name).changed(changes), tmp_path / "radio.toml", RunStatus.forming()
        write_scenario(path, scenario)
        with Peer() as peer:
            try:
                check_runnable(scenario)
                if flowgraph is None:
                    run._run_standard_chain(str(path), peer.endpoint, outcome)
                else:
                    run._run_flowgraph(flowgraph, str(path), peer.endpoint, outcome)
                    outcome.radio.mute()
            except Exception as error:
                outcome.fail("the test", error)
        return outcome.failure, of_type(peer.records, "detection"), (peer.records or [None])[-1]

    return to_the_end


def with_echo(name, **world):
    echo = round(2 * ECHO_M / SPEED_OF_LIGHT_M_S * load_scenario(name).radar.sample_rate_hz)
    # The clock decides which noise meets which dwell, so the echo is strong enough for 30 m to be nine sigmas.
    return devices.MODELS[name](echo=echo, echo_gain=0.01, **world)


def tone(start_s, step_s, count, tuning_hz):
    """It falls, as a satellite's does and no spur's."""
    time_s = start_s + step_s * np.arange(count)
    return 0.01 * np.exp(2j * np.pi * (437.5e6 + 300 - 100 * time_s - tuning_hz) * time_s)


def assert_sees_the_echo(failure, detections, least=5):
    assert failure is None and len(detections) >= least
    assert [one["range_m"] for one in detections] == pytest.approx([ECHO_M] * len(detections), abs=30)


def assert_is_quiet(board):
    lowest_db = board.blocks["sink"].get_gain_range(0)
    assert not board.is_transmitting and board.tx[0].gain == getattr(lowest_db, "minimum", lambda: 0.0)()


def enabled(name, folder):
    flowgraph = yaml.safe_load((flowgraph_folder() / f"{name}.grc").read_text())
    for block in flowgraph["blocks"]:
        block["states"]["state"] = "enabled"
    (folder / f"{name}.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    return folder / f"{name}.grc"


@pytest.mark.parametrize("name", ["pluto", "limesdr"])
def test_a_soapy_radar_transmits_what_was_asked_and_finds_the_range(play, name, capsys):
    board = with_echo(name)
    failure, detections, _ = play(board, name, RADAR)
    assert_sees_the_echo(failure, detections)
    assert board.radiated == {(0, 435e6, load_scenario(name).radio.transmit_gain_db)}
    assert f"transmitter: 1 channel(s), 435 MHz, {board.tx[0].rate:.12g} samples a second" in capsys.readouterr().err
    assert all(one["time_sigma_s"] >= 0.01 for one in detections)
    assert_is_quiet(board)


@pytest.mark.parametrize("device", ["type=b200", "serial=31AB4C7"])
def test_a_b210_starts_two_channels_and_calibrates_their_phases_without_retuning(play, device, capsys):
    board, brief = with_echo("b210"), {"receiver.calibrate_s": 0.06, "radio.device": device}
    failure, detections, _ = play(board, "b210", RADAR | brief | {"radio.receive_gain_db": [20, 31]})
    assert (
        board.faults == [] and board.rx[0].rate == pytest.approx(199999.999377, abs=2e-3) and board.rx[0].rate != 200e3
    )
    assert_sees_the_echo(failure, detections)
    assert board.radiated == {(0, 435e6, 40.0)}
    assert [(port.gain, port.offset) for port in board.rx] == [(20, 500e3), (31, 500e3)]
    second = next(line.split() for line in capsys.readouterr().err.splitlines() if line.startswith("      1"))
    assert np.exp(1j * np.radians(float(second[4]))) == pytest.approx(
        np.exp(1j * (board.rx[1].phase - board.rx[0].phase)), abs=1e-3
    )
    assert_is_quiet(board)


def test_a_channel_map_and_stream_arguments_reach_the_device(play):
    one = {"radar.elements_enu_m": [[0, 0, 0]], "radio.receive_gain_db": 12, "receiver.calibrate_s": 0.06}
    chosen = {"radio.receive_channels": [1], "radio.transmit_channel": 1, "radio.receive_stream_args": "spp=200"}
    board = with_echo("b210")
    assert_sees_the_echo(*play(board, "b210", RADAR | one | chosen | {"radio.bandwidth_hz": 1e6})[:2])
    assert board.radiated == {(1, 435e6, 40.0)} and "spp=200" in board.stream_args.values()
    assert [(port.gain, port.bandwidth) for port in board.rx] == [(0, 56e6), (12, 1e6)]


def test_a_receiver_of_another_sites_waveform_allows_for_its_own_true_rate(play):
    """The waveform's epoch is long ago, so a few parts in a thousand million would move the range at random."""
    one = {"radar.elements_enu_m": [[0, 0, 0]], "radio.receive_gain_db": 12, "receiver.calibrate_s": None}
    changes, board = RADAR | one | {"radio.transmit": False}, devices.MODELS["b210"]()
    waveform = build_radar(load_scenario("b210")).waveform

    def sky(_start_s, _step_s, count, _tuning_hz):
        seconds, fraction = board.stamp()
        position = waveform.position(tai_from_unix(seconds * 10**9 + round(fraction * 1e9))) - 800
        return 0.002 * resample_waveform(waveform, position + count / 2, 1.0, 0.0, count)

    board.sky = sky
    assert_sees_the_echo(*play(board, "b210", changes)[:2])


@pytest.mark.parametrize(("name", "flowgraph"), [("hackrf", None), ("rtlsdr", None), ("rtlsdr", "doppler_rtlsdr")])
def test_a_receiver_hears_a_beacon(play, name, flowgraph, tmp_path):
    board = devices.MODELS[name](sky=tone)
    failure, detections, _ = play(board, name, BEACON, flowgraph and enabled(flowgraph, tmp_path))
    assert failure is None and not board.rx[0].is_automatic
    assert [one["frequency_hz"] for one in detections] == pytest.approx(437.5e6 + 290 - 20 * np.arange(6), abs=0.5)


@pytest.mark.parametrize(("name", "flowgraph"), [("limesdr", "radio_soapy"), ("b210", "radio_uhd")])
def test_a_radar_flowgraph_runs_once_its_transmitter_is_enabled(play, name, flowgraph, tmp_path):
    board, brief = with_echo(name), {"receiver.calibrate_s": 0.06} if name == "b210" else {}
    assert_sees_the_echo(*play(board, name, RADAR | brief, enabled(flowgraph, tmp_path))[:2])
    assert [frequency_hz for _, frequency_hz, _ in board.radiated] == [435e6]
    assert_is_quiet(board)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("b210", {"radar.carrier_hz": 10.368e9}, "10368 MHz, but the receiver tunes from 42 to 6008 MHz"),
        ("b210", {"radio.receive_antenna": "TX/RX"}, "TX/RX cannot do both; set radio.receive_antenna to RX2"),
        ("b210", {"radio.receive_channels": [0, 2]}, "lacks one of the channels [0, 2]"),
        ("b210", {"radio.receive_gain_db": [1, 2, 3]}, "lists 3, but the scenario receives 2"),
        ("b210", {"radio.frequency_source": "external"}, "does not lock to its external reference"),
        ("pluto", {"radar.carrier_hz": 145e6}, "145 MHz, but the receiver is on 2450 MHz"),
        ("pluto", {"radio.reference": "channel"}, "the scenario needs 2 to receive"),
        ("pluto", {"radio.lo_offset_hz": 1e6}, "this driver has no radio.lo_offset_hz"),
        ("pluto", {"radio.receive_stream_args": "bufflen=4096"}, "see radio.receive_stream_args"),
        ("pluto", {"radio.bandwidth_hz": 100e3}, "would cut the 160000 Hz of waveform.bandwidth_hz"),
        ("limesdr", {"radio.receive_antenna": "RX"}, "no antenna 'RX'; it has NONE, LNAH, LNAL, LNAW"),
        ("limesdr", {"radio.transmit_antenna": "NONE"}, "the transmitter is connected to no antenna"),
        ("limesdr", {"radio.transmit_gain_db": 70}, "must lie between -12 and 64"),
        ("hackrf", {"radar.carrier_hz": 8.4e9, "beacon.frequency_hz": 8.4e9}, "tunes from 0 to 7250 MHz"),
        ("hackrf", {"radar.sample_rate_hz": 2.4e6}, "Unsupported sample rate"),
        ("rtlsdr", {"radar.sample_rate_hz": 500e3}, "Unsupported sample rate"),
    ],
)
def test_what_a_device_cannot_do_is_refused_before_anything_is_sent(play, name, changes, cause):
    board = devices.MODELS[name]()
    failure, _, _ = play(
        board, name, (BEACON if name in ("hackrf", "rtlsdr") else RADAR | {"receiver.calibrate_s": None}) | changes
    )
    assert cause in str(failure) and isinstance(failure, InputError) == ("lock" not in cause)
    assert board.sent_count == 0


@pytest.mark.parametrize(("name", "cause"), [("hackrf", "half duplex"), ("rtlsdr", "cannot transmit")])
def test_a_radio_that_cannot_do_both_at_once_is_no_radar(play, name, cause):
    failure, _, _ = play(devices.MODELS[name](), "pluto", RADAR | {"radio.device": f"driver={name}"})
    assert cause in str(failure)


def test_a_transmitter_that_alone_is_off_frequency_or_unlocked_never_gets_its_gain(play):
    pluto, lime = devices.MODELS["pluto"](), devices.MODELS["limesdr"]()
    pluto.tune = lambda port, frequency: setattr(pluto.rx[0], "tuning", frequency)
    lime.sensors["lo_locked"] = False
    assert "the transmitter is on 2450 MHz" in str(play(pluto, "pluto", RADAR)[0])
    RunStatus._latest = None
    assert "does not lock at 435 MHz" in str(play(lime, "limesdr", RADAR)[0])
    assert (pluto.sent_count, pluto.tx[0].gain, lime.sent_count) == (0, 0, 0)


def test_a_failure_in_the_run_stops_the_transmitter(play):
    board = devices.MODELS["b210"](direct=0.0)
    failure, _, _ = play(board, "b210", RADAR | {"receiver.calibrate_s": 0.06, "source.duration_s": 60})
    assert "no loopback signal" in str(failure) and board.radiated
    assert_is_quiet(board)


def test_an_rtl_sdr_with_a_large_buffer_a_bad_crystal_and_an_overflow_gives_the_orbit(play, monkeypatch):
    start_ns, scenario = parse_time("2025-03-14T09:02:40Z"), load_scenario("rtlsdr")
    tle, seconds = Tle.from_lines(*load_scenario("doppler-pass").target[0].tle), np.arange(-2.0, 120.0)
    instants_ns = start_ns + (seconds * 1e9).astype(np.int64)
    model = MeasurementModel(scenario.network, Link("HOME", None), (Quantity.RANGE,), instants_ns)
    delay_s = CubicSpline(seconds, model.values(tle.states(instants_ns))[:, 0] / SPEED_OF_LIGHT_M_S)

    def sky(first_s, step_s, count, tuning_hz):
        knots_s = first_s + step_s * np.arange(0, count + 256, 256)
        turns = (437.5e6 - tuning_hz) * knots_s - 437.5e6 * delay_s(knots_s)
        turns = np.interp(np.arange(count), 256 * np.arange(len(turns)), turns)
        radians = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        return np.float32(0.02) * np.column_stack([np.cos(radians), np.sin(radians)]).view(np.complex64)[:, 0]

    board = devices.MODELS["rtlsdr"](sky=sky, noise=0.05, losses={60 * 131072: 3 * 131072})
    board.heeds_bufflen, board.crystal, taken = False, 20e-6, []

    def now_s():
        """The computer's clock stands at the end of the buffer that is being handed over."""
        return -(-board.taken // board.BUFFER) * board.BUFFER / 240e3 / (1 + board.crystal) + 1e-3

    def add(timing, samples, tags, add=_host_timing.HostTiming.add):
        pieces = add(timing, samples, tags)
        taken.append(len(samples))
        return pieces

    board.may_deliver = lambda source: sum(taken) == source.nitems_written(0)
    monkeypatch.setattr(_host_timing.HostTiming, "add", add)
    in_ns = {
        "monotonic_ns": lambda: round(now_s() * 1e9),
        "time_ns": lambda: unix_from_tai(start_ns) + round(now_s() * 1e9),
    }
    monkeypatch.setattr(_host_timing, "time", SimpleNamespace(monotonic=now_s, **in_ns))
    failure, detections, end = play(
        board, "rtlsdr", {"source.duration_s": 90, "source.dwell_interval_s": 3, "radio.silence_s": 100}
    )
    assert failure is None and end["overflows"] == 1 and len(detections) > 25

    tracker = StreamTracker(scenario, tle)
    for record in detections:
        tracker.add(observations_from_record(record), {}, record["time_sigma_s"])
    (fit,) = tracker.tracker.finish().fits
    error = fit.orbit.state - tle.states(np.array([fit.orbit.epoch_tai_ns]))[0]
    assert fit.trustworthy and abs(rtn_axes(fit.orbit.state)[1] @ error[:3]) < 300
    assert np.linalg.norm(error[:3]) < 3 * fit.orbit.position_sigma_m
    assert [one.sigma for one in fit.parameters if one.key == "time_bias_s"] == [pytest.approx(0.012, rel=0.3)]


def test_the_target_emulators_flowgraph_answers_at_the_true_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(RunStatus, "_latest", None)
    board, path = (
        devices.install(devices.MODELS["b210"](direct=0.0), monkeypatch),
        flowgraph_folder() / "target_emulator.grc",
    )
    board.lead = lambda: -(1 << 20)  # it hears the radar, and does not wait for its own transmitter
    monkeypatch.setattr("support.devices.board.MOST_AHEAD", 1 << 21)
    brief = {
        "radio.transmit": True,
        "source.duration_s": 0.1,
        "source.dwell_interval_s": None,
        "waveform.epoch": "2025-01-01T00:00:00Z",
    }
    write_scenario(tmp_path / "pass.toml", load_scenario("virtual-radio").changed(brief))
    program = compile_flowgraph(path, tmp_path, {"scenario": str(tmp_path / "pass.toml")})
    module = run._import(program, path)
    top = module.target_emulator()
    module.snippets_main_after_init(top)
    top.run()
    assert top.emulator.failure is None and board.rx[0].rate != 200e3
    assert (board.sent_count, board.radiated) == (20_000, {(0, 435e6, 0.0)})
