"""Overflows, clocks and shedding, in real flowgraphs."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, orbitdet
from gnuradio.orbitdet import _block, _tags

from orbitdet.errors import InputError, OrbitdetWarning
from orbitdet.hardware.timing import ReferenceClock
from orbitdet.pipeline.checks import check_runnable
from orbitdet.pipeline.radar import build_channel, build_radar
from orbitdet.pipeline.radio import build_impairments
from orbitdet.radar.dwells import duration_ns
from support.flowgraphs import CHANNELS, DWELL, RATE_HZ, START, Peer, of_type, records_of, run_chain, tag, tags_named
from support.programs import small_scenario

DWELL_NS = duration_ns(DWELL, RATE_HZ)
STREAM = {"source.kind": "zeromq", "source.dwell_interval_s": None, "radar.range_rate_m_s": [-5000, 5000]}


def time_tag(offset, tai_ns):
    return tag(offset, "rx_time", _tags.time_tags(tai_ns, RATE_HZ, 1.0)["rx_time"])


def radio(samples, *tags):
    return blocks.vector_source_c(samples.ravel(), False, samples.shape[1], tags)


def times_of(sink):
    return [
        (each.offset, _tags.read_time({"rx_time": each.value})) for each in sink.tags() if str(each.key) == "rx_time"
    ]


def test_after_an_overflow_the_broken_dwell_is_counted_and_later_ranges_are_right(tmp_path):
    scenario = small_scenario(tmp_path, STREAM | {"source.duration_s": 0.12})
    channel, resumed_ns = build_channel(scenario), START + duration_ns(2777, RATE_HZ)
    starts_ns = [START, START + DWELL_NS, START + 2 * DWELL_NS, *(resumed_ns + n * DWELL_NS for n in range(5))]
    dwells = [channel.simulate(start_ns).samples for start_ns in starts_ns]
    dwells[2] = dwells[2][:400]
    source = radio(np.concatenate(dwells), time_tag(0, START), time_tag(2 * DWELL + 400, resumed_ns))
    chain = orbitdet.radio_clock(scenario), orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)
    detections = of_type(records_of(source, *chain), "detection")
    # Only three whole dwells fit between the overflow and the end of source.duration_s.
    truths_m = [channel.returns(start_ns)[0].path[0] for start_ns in starts_ns[:2] + starts_ns[3:6]]
    assert len(detections) == len(truths_m)
    for found, truth_m in zip(detections, truths_m, strict=True):
        assert abs(found["range_m"] - truth_m) < 4 * found["covariance"][0][0] ** 0.5
    assert chain[0]._status.counts(0) == {"dwells": 5, "dropped": 1}


def test_a_clock_that_counts_from_power_on_is_set_from_the_start_and_keeps_its_gaps(tmp_path, capfd):
    scenario = small_scenario(tmp_path, STREAM | {"radio.silence_s": 0.05})
    uptimes = [tag(offset, "rx_time", pmt.to_pmt((seconds, 0.5))) for offset, seconds in ((0, 7), (1500, 9))]
    foreign = tag(0, "orbitdet_changes", _tags.changes_tags({"radar.dwell_s": 1})["orbitdet_changes"])
    sink = blocks.vector_sink_c(CHANNELS)
    with pytest.warns(OrbitdetWarning, match="silent for 0.05 s"):
        source = radio(np.ones((3000, CHANNELS), np.complex64), *uptimes, foreign)
        source.set_min_output_buffer(1 << 16)  # all at once, so that the only silence is the one after the end
        run_chain(source, orbitdet.radio_clock(scenario), sink)
    assert times_of(sink) == [(0, START), (1500, START + 2 * 10**9)]
    assert not tags_named(sink, "orbitdet_changes")
    assert "taken to be at source.start" in capfd.readouterr().err


class Stall(gr.sync_block):
    """Passes nothing until the block that it watches has been given everything."""

    def __init__(self, watched, total):
        super().__init__("stall", [(np.complex64, CHANNELS)], [(np.complex64, CHANNELS)])
        self.watched, self.total, self.pause = watched, total, threading.Event()

    def work(self, input_items, output_items):
        while self.watched.nitems_read(0) < self.total and self.watched.failure is None:
            self.pause.wait(0.01)
        output_items[0][:] = input_items[0]
        return len(input_items[0])


def numbered_dwells(count):
    return np.repeat(np.arange(count), DWELL * CHANNELS).astype(np.complex64).reshape(-1, CHANNELS)


@pytest.fixture
def most_kept(monkeypatch):
    """Shrinks the buffer after the shedder, which could otherwise take every dwell if its thread were quick enough.

    Behind a stall, no more dwells can then survive than that buffer, the one being written, a backlog of five, and
    the last, which may come just as the stall ends.
    """
    monkeypatch.setattr(_block, "_BUFFER_BYTES", 1)
    return _block._BUFFER_STEP_ITEMS // DWELL + 1 + 5 + 1


def test_a_stalled_receiver_sheds_whole_dwells_and_never_holds_up_the_radio(tmp_path, most_kept):
    scenario, count = small_scenario(tmp_path, STREAM), 200
    shedder, sink = orbitdet.dwell_shedder(scenario, backlog_s=0.1), blocks.vector_sink_c(CHANNELS)
    with pytest.warns(OrbitdetWarning, match="cannot keep up"):
        run_chain(
            radio(numbered_dwells(count), time_tag(0, START)), shedder, Stall(shedder._intake, count * DWELL), sink
        )
    assert shedder.failure is None
    kept = np.reshape(sink.data(), (-1, DWELL * CHANNELS)).real
    numbers = kept[:, 0].astype(int).tolist()
    assert (kept == kept[:, :1]).all()
    assert times_of(sink) == [(index * DWELL, START + number * DWELL_NS) for index, number in enumerate(numbers)]
    assert numbers[-5:] == list(range(count - 5, count))
    assert shedder._intake._status.counts(0)["shed"] == count - len(numbers) >= count - most_kept


def test_what_a_search_had_to_shed_reaches_the_end_record_and_the_user(tmp_path, most_kept):
    narrow = {"radar.range_m": [1e6, 1.01e6], "radar.range_rate_m_s": [-10, 10], "radar.acceleration_m_s2": [0, 1]}
    scenario, count = small_scenario(tmp_path, STREAM | narrow), 200
    noise = np.random.default_rng(1).normal(size=(count * DWELL, 2 * CHANNELS)).astype(np.float32).view(np.complex64)
    shedder = orbitdet.dwell_shedder(scenario, backlog_s=0.1)
    search = Stall(shedder._intake, count * DWELL), orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)
    with Peer() as peer, pytest.warns(OrbitdetWarning) as warnings:
        run_chain(radio(noise, time_tag(0, START)), shedder, *search, orbitdet.detection_sink(peer.endpoint))
    end = peer.records[-1]
    assert (end["dwells"] + end["shed"], end["dropped"]) == (count, 0)
    assert end["dwells"] <= most_kept
    assert any(f"{end['shed']} dwell(s) were shed" in str(each.message) for each in warnings)


def test_dwells_between_intervals_are_not_counted_as_shed(tmp_path):
    scenario = small_scenario(tmp_path, STREAM | {"source.dwell_interval_s": 0.1, "radio.shed": False})
    shedder, sink = orbitdet.dwell_shedder(scenario), blocks.vector_sink_c(CHANNELS)
    run_chain(radio(numbered_dwells(12), time_tag(0, START)), shedder, sink)
    assert np.real(sink.data())[:: DWELL * CHANNELS].tolist() == [0, 5, 10]
    assert "shed" not in shedder._intake._status.counts(0)


def test_a_reference_gives_time_to_a_hundredth_of_a_sample_and_none_around_a_slip(tmp_path):
    radar = build_radar(small_scenario(tmp_path, {"waveform.bandwidth_hz": 20e3}))
    clock, spectrum = ReferenceClock(radar.waveform, 0.0, 0.012), np.fft.fft(radar.waveform.period)
    delays = [123.37] * 4 + [300.8] * 3

    def shift_samples(index, delay):
        reference = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(DWELL) * delay))
        timed_ns = clock.start_of(START + index * DWELL_NS, reference.astype(np.complex64))
        return timed_ns and (timed_ns - START - index * DWELL_NS) * 1e-9 * RATE_HZ

    expected = [None, None, -123.37, -123.37, None, None, -300.8]
    assert [shift_samples(*each) for each in enumerate(delays)] == pytest.approx(expected, abs=0.01)
    noise = np.random.default_rng(1).normal(size=2 * DWELL).astype(np.float32).view(np.complex64)
    assert clock.start_of(START + 7 * DWELL_NS, noise) is None


def test_a_reference_that_is_never_heard_is_a_failure(tmp_path):
    timer = orbitdet.reference_timer(small_scenario(tmp_path, STREAM))
    silence = radio(np.zeros((3 * DWELL, CHANNELS), np.complex64), time_tag(0, START))
    run_chain(silence, timer, blocks.null_sink(8 * CHANNELS))
    assert "not heard in the direct signal" in str(timer.failure)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"source.kind": "zeromq"}, "radio.receive_endpoint is missing"),
        ({"source.kind": "uhd"}, "waveform.epoch is missing"),
        ({"source.kind": "soapy"}, "radio.device is missing"),
        ({"source.kind": "soapy", "radio.device": "x", "radio.reference": "none"}, "cannot schedule a transmission"),
        ({"source.kind": "soapy", "radio.device": "x", "radio.clock": "gps"}, 'needs source.kind = "uhd"'),
    ],
)
def test_a_radio_that_cannot_work_is_refused_before_it_is_opened(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        check_runnable(small_scenario(tmp_path, changes))


@pytest.mark.parametrize("block", [orbitdet.waveform_loop, orbitdet.target_emulator])
def test_a_block_that_transmits_needs_permission(tmp_path, block):
    with pytest.raises(InputError, match=r"radio\.transmit = true"):
        block(small_scenario(tmp_path, {}))


@pytest.mark.parametrize("changes", [{"source.start": None}, {"radio.transmit": True}])
def test_a_radar_with_neither_time_tags_nor_a_reference_is_refused(tmp_path, changes):
    clock = orbitdet.radio_clock(
        small_scenario(tmp_path, STREAM | {"waveform.epoch": "2025-01-01T00:00:00Z"} | changes)
    )
    run_chain(radio(np.ones((3000, CHANNELS), np.complex64)), clock, blocks.null_sink(8 * CHANNELS))
    assert "every range would be arbitrary" in str(clock.failure)


def test_a_run_through_the_virtual_radios_faults_calibrates_itself_from_its_first_dwells(tmp_path, capfd):
    faults = {"virtual_radio.overflow_rate": 0, "virtual_radio.ripple_db": 1, "waveform.bandwidth_hz": 20e3}
    scenario = small_scenario(tmp_path, faults | {"source.kind": "virtual", "receiver.calibrate_s": 50})
    sky = orbitdet.waveform_source(scenario), orbitdet.echo_channel(scenario), orbitdet.radio_impairments(scenario)
    search = orbitdet.conditioner(scenario), orbitdet.matched_filter(scenario), orbitdet.peak_search(scenario)
    detections, channel = of_type(records_of(*sky, *search), "detection"), build_channel(scenario)
    assert len(detections) == 3 and "listens from now on" in capfd.readouterr().err
    assert build_impairments(scenario).delay_s * RATE_HZ > 15  # which is 45 km
    for index, found in enumerate(detections, start=3):
        true = channel.returns(START + index * 20 * 10**9)[0]
        assert abs(found["range_m"] - true.path[0]) < 4 * found["covariance"][0][0] ** 0.5
        assert found["azimuth_deg"] == pytest.approx(np.degrees(true.azimuth_rad), abs=1)
