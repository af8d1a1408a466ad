"""What is asked of a USRP. gr-uhd is never asked for a device, since that searches the network."""

from types import SimpleNamespace

import pytest
from gnuradio import orbitdet, uhd
from gnuradio.orbitdet import _usrp
from gnuradio.orbitdet._grc import compile_flowgraph, flowgraph_folder

from orbitdet.config.scenario import write_scenario
from orbitdet.errors import InputError, OrbitdetError
from support.flowgraphs import CHANNELS
from support.programs import small_scenario

TRUE_START_S = 1_800_000_000.3
RADAR = {"source.kind": "uhd", "source.start": None, "waveform.epoch": "2025-01-01T00:00:00Z"}


class Bench:
    """Stands in for the `time` module, and for the one device behind every block."""

    def __init__(self):
        self.true_s, self.host_error_s, self.device_error_s = TRUE_START_S, 0.1, 5 - TRUE_START_S
        self.has_pulse = self.has_lock = True
        self.pending, self.blocks = None, {}
        # UHD's examples/sync_to_gps.cpp: an N2xx does not show a new time as that of the pulse which set it.
        self.is_n2xx, self.stale = False, None

    def sleep(self, duration_s):
        self.true_s += duration_s
        if self.pending and self.true_s >= self.pending[0]:
            self.stale = (self.pending[0], self.device_error_s) if self.is_n2xx else None
            self.device_error_s, self.pending = self.pending[1] - self.pending[0], None

    def monotonic(self):
        return self.true_s

    def time(self):
        return self.true_s + self.host_error_s

    def time_ns(self):
        return round(self.time() * 1e9)


class Usrp:
    def __init__(self, bench, kind, arguments):
        self.bench, self.kind, self.channels, self.calls = bench, kind, len(arguments.channels), {}
        bench.blocks[kind.__name__] = self

    def __getattr__(self, name):
        getattr(self.kind, name)  # gr-uhd has it too
        return lambda *arguments: self.calls.setdefault(name, []).append(arguments)

    def output_signature(self):
        return SimpleNamespace(min_streams=lambda: self.channels)

    input_signature = output_signature

    def get_num_mboards(self):
        return 1

    def get_gain_range(self, _channel):
        return SimpleNamespace(start=lambda: -5.0, stop=lambda: 75.0)

    def get_time_now(self, _board):
        return uhd.time_spec(self.bench.true_s + self.bench.device_error_s)

    def set_time_now(self, time, _board):
        self.bench.device_error_s = time.get_real_secs() - self.bench.true_s

    def get_time_last_pps(self, _board):
        pulse_s, stale = self.bench.true_s // 1, self.bench.stale
        error_s = stale[1] if stale and stale[0] == pulse_s else self.bench.device_error_s
        return uhd.time_spec(pulse_s + error_s if self.bench.has_pulse else 0.0)

    def set_time_next_pps(self, time):
        self.bench.pending = self.bench.true_s // 1 + 1, time.get_real_secs()

    def get_mboard_sensor(self, _name, _board):
        return SimpleNamespace(to_bool=lambda: self.bench.has_lock, to_int=lambda: int(self.bench.true_s))

    @property
    def start(self):
        return self.calls["set_start_time"][0][0]


@pytest.fixture
def bench(monkeypatch):
    bench = Bench()
    stand_in = SimpleNamespace(
        usrp_source=lambda _, arguments: Usrp(bench, uhd.usrp_source, arguments),
        usrp_sink=lambda _, arguments: Usrp(bench, uhd.usrp_sink, arguments),
        **{name: getattr(uhd, name) for name in ("time_spec", "stream_args", "ALL_MBOARDS")},
    )
    monkeypatch.setattr(_usrp, "_uhd", lambda: stand_in)
    monkeypatch.setattr(_usrp, "time", bench)
    return bench


def test_both_directions_start_on_a_period_with_the_transmitter_first_and_at_its_lowest_gain(bench, tmp_path):
    source, sink = _usrp.open_device(small_scenario(tmp_path, RADAR | {"radio.transmit": True}), transmits=True)
    assert source.start.get_real_secs() > source.get_time_now(0).get_real_secs() + 1.9
    assert (source.start - sink.start).get_real_secs() == pytest.approx(0.02)
    periods = sink.start.get_frac_secs() / 0.02
    assert periods == pytest.approx(round(periods), abs=1e-7)
    assert sink.calls["set_gain"] == [(-5, 0)]
    assert source.calls["set_center_freq"] == [(2e8, channel) for channel in range(CHANNELS)]


def test_a_start_in_the_future_is_kept(bench, tmp_path):
    source, sink = _usrp.open_device(small_scenario(tmp_path, RADAR | {"source.start": "2027-01-15T09:00:00Z"}), False)
    assert (source.start.get_real_secs(), sink) == (1_800_003_600, None)


@pytest.mark.parametrize(
    ("clock", "host_error_s", "error_s", "words"),
    [("host", 0.1, 0.1, "computer's clock"), ("pps", 0.3, 0, "PPS"), ("pps", -0.3, 0, "PPS"), ("gps", 40, 0, "GPS")],
)
def test_the_clock_is_set_and_named(bench, tmp_path, capsys, clock, host_error_s, error_s, words):
    bench.host_error_s = host_error_s
    _usrp.open_device(small_scenario(tmp_path, RADAR | {"radio.clock": clock}), transmits=False)
    assert bench.device_error_s == pytest.approx(error_s, abs=1e-6)
    assert words in capsys.readouterr().err


def test_an_n210_is_given_a_second_pulse_to_show_its_time(bench, tmp_path):
    bench.is_n2xx = True
    _usrp.open_device(small_scenario(tmp_path, RADAR | {"radio.clock": "pps"}), transmits=False)
    assert bench.device_error_s == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("lacks", "cause"), [("has_pulse", "sees no PPS"), ("has_lock", "has no lock")])
def test_a_missing_time_reference_is_explained(bench, tmp_path, lacks, cause):
    setattr(bench, lacks, False)
    with pytest.raises(OrbitdetError, match=cause):
        _usrp.open_device(small_scenario(tmp_path, RADAR | {"radio.clock": "gps"}), transmits=False)


def test_a_flowgraph_must_match_the_scenario_and_have_permission(bench, tmp_path):
    source, sink = _usrp.open_device(small_scenario(tmp_path, RADAR | {"radio.transmit": True}), transmits=True)
    with pytest.raises(InputError, match=r"radio\.transmit = true"):
        orbitdet.start_usrp(small_scenario(tmp_path, RADAR), None, source, sink)
    with pytest.raises(InputError, match=r"has 3 channel.*needs 1"):
        orbitdet.start_usrp(small_scenario(tmp_path, RADAR), {"radar.elements_enu_m": [[0, 0, 0]]}, source)


def test_the_shipped_flowgraph_schedules_two_channels_and_has_no_transmitter(tmp_path):
    pair = small_scenario(tmp_path, RADAR | {"radar.elements_enu_m": [[0, 0, 0], [1, 0, 0]]})
    write_scenario(tmp_path / "pair.toml", pair)
    parameters = {"scenario": str(tmp_path / "pair.toml")}
    text = compile_flowgraph(flowgraph_folder() / "radio_uhd.grc", tmp_path, parameters).path.read_text()
    assert "orbitdet.start_usrp(" in text
    assert "(self.usrp_source, 1)" in text
    assert "uhd.usrp_sink(" not in text
