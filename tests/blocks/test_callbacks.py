"""Every callback, moved in a running flowgraph just after its block's second dwell."""

import inspect
from functools import cache
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, orbitdet
from gnuradio.orbitdet import _source

from orbitdet import InputError, OrbitdetWarning
from orbitdet.radar import MatchedFilter
from support.flowgraphs import of_type, records_of, run_chain, tags_named

RADAR = {"sample_rate_hz": 20e3, "carrier_hz": 50e6, "duration_s": 3.1}
PAIR = {"elements_enu_m": [[0, 0, 0], [2, 0, 0], [0, 2, 0]]}


def after_second_dwell(block, action):
    """Acts from the block's own thread, so that the dwell does not depend on which thread is quicker."""
    name = "_process" if hasattr(block, "_process") else "_emit"
    work, calls = getattr(block, name), []

    def counted(*arguments):
        work(*arguments)
        calls.append(None)
        if len(calls) == (4 if isinstance(block, orbitdet.waveform_source) else 2):  # lead-ins count there
            action(block)

    setattr(block, name, counted)
    return block


def simulator(**settings):
    return [orbitdet.waveform_source(**RADAR), orbitdet.echo_channel(**settings)]


def ones():
    return blocks.vector_source_c([1] * 60_000)


# The blocks up to the one under test, whose output is compared.
CHAINS = {
    "waveform_source": lambda: [orbitdet.waveform_source(**RADAR)],
    "echo_channel": simulator,
    "beacon_source": lambda: [orbitdet.beacon_source(sample_rate_hz=4e3, carrier_hz=50e6, duration_s=3.3)],
    "radio_impairments": lambda: [*simulator(), orbitdet.radio_impairments(overflow_rate=0)],
    "conditioner": lambda: [*simulator(), orbitdet.conditioner()],
    "matched_filter": lambda: [*simulator(**PAIR), orbitdet.matched_filter(**PAIR)],
}
MOVES = {
    "waveform_source": {"kind": "chirp_pair", "bandwidth_hz": 3e3, "pulse_s": 0.01, "seed": 5},
    "echo_channel": {"snr_db": 50, "rcs_m2": 9, "power_w": 1e6, "transmit_gain_db": 9, "element_gain_db": 9}
    | {"system_temperature_k": 50, "noise": False, "seed": 5},
    "beacon_source": {"snr_db": 9, "eirp_w": 9, "system_temperature_k": 50, "offset_hz": 99, "drift_hz_s": 9}
    | {"noise": False, "seed": 5},
    "radio_impairments": {"delay_samples": 9, "clock_error_ppm": 9, "tuning_error_hz": 99, "gain_error_db": 9}
    | {"phase_error_deg": 9, "dc_db": 40, "image_db": -11, "bits": 4, "headroom_db": 9, "leakage_db": 9}
    | {"clutter_db": 60, "overflow_rate": 1},
    "conditioner": {"cancel": False, "clutter_range_m": 90e3},
    "matched_filter": {"range_m": (2e6, 2.1e6), "range_rate_m_s": (0, 900), "acceleration_m_s2": (-9, -8)}
    | {"azimuth_deg": (0, 9), "elevation_deg": (80, 90), "kind": "chirp_pair", "bandwidth_hz": 2e3}
    | {"delay_samples": 9},
}
# Their effect is not in a stream of samples, so each has a test of its own below.
OTHERS = {
    "waveform_source": {"speed"},
    "beacon_source": {"speed"},
    "sigmf_source": {"speed"},
    "matched_filter": {"false_alarm_rate", "sweep_dwells", "display_interval_s"},
    "peak_search": {"false_alarm_rate", "map_interval_s"},
    "doppler_tracker": {"false_alarm_rate"},
    "satellite_channel": {"gain_db", "horizon"},
    "waveform_loop": {"amplitude"},
    "range_doppler_sink": {"top_db"},  # in test_range_doppler_sink.py
}


def test_no_callback_is_left_out():
    for name in filter(lambda name: inspect.isclass(getattr(orbitdet, name)), orbitdet.__all__):
        block = getattr(orbitdet, name)
        live = {key for key in inspect.signature(block).parameters if hasattr(block, f"set_{key}")}
        assert live == {*MOVES.get(name, ()), *OTHERS.get(name, ())}


@cache
def output_of(name, key=None):
    chain = CHAINS[name]()
    if key is not None:
        after_second_dwell(chain[-1], lambda block: getattr(block, f"set_{key}")(MOVES[name][key]))
    run_chain(*chain, sink := blocks.vector_sink_c(3 if name == "matched_filter" else 1))
    assert chain[-1].failure is None
    if name == "matched_filter":
        tags = zip(
            *(tags_named(sink, key) for key in ("rx_time", "orbitdet_candidates", "orbitdet_directions")), strict=True
        )
        return [str(each) for each in tags]
    starts = [offset for offset, _ in tags_named(sink, "rx_time")]
    return [part.tolist() for part in np.split(np.array(sink.data()), starts[1:])]


@pytest.mark.parametrize(("name", "key"), [(name, key) for name, moves in MOVES.items() for key in moves])
def test_a_change_takes_effect_at_the_next_dwell(name, key):
    untouched, moved = output_of(name), output_of(name, key)
    assert len(untouched) == 4
    assert moved[:2] == untouched[:2] and moved[2] != untouched[2]
    assert moved[3] != untouched[3] or key == "overflow_rate"  # a run's last dwell is never lost


def detections(chain):
    return of_type(records_of(*chain), "detection")


def whole_chain(**settings):
    return [*simulator(**settings), orbitdet.matched_filter(), orbitdet.peak_search()]


def test_a_new_snr_is_the_one_detected():
    chain = whole_chain(snr_db=30)
    after_second_dwell(chain[1], lambda block: block.set_snr_db(55))
    assert [each["snr_db"] for each in detections(chain)] == pytest.approx([30, 30, 55, 55], abs=1.5)


@pytest.mark.parametrize("interval_s", [1, 0.02])
def test_the_receiver_follows_a_new_waveform_without_losing_a_dwell(interval_s):
    source = orbitdet.waveform_source(**RADAR | {"dwell_interval_s": interval_s, "duration_s": 5 * interval_s})
    chain = [after_second_dwell(source, lambda block: block.set_seed(7)), *whole_chain(snr_db=35)[1:]]
    assert [each["snr_db"] for each in detections(chain)] == pytest.approx([35] * 5, abs=1.5)


@pytest.mark.parametrize("place", [2, 3])
def test_a_lower_false_alarm_rate_loses_a_weak_echo(place):
    chain = whole_chain(snr_db=16.5)
    after_second_dwell(chain[place], lambda block: block.set_false_alarm_rate(1e-30))
    assert len(detections(chain)) == 2


def test_a_lower_false_alarm_rate_loses_a_weak_carrier():
    source = orbitdet.beacon_source(
        sample_rate_hz=8e3, carrier_hz=100e6, snr_db=16.5, dwell_interval_s=5, duration_s=61
    )
    tracker = orbitdet.doppler_tracker()
    work = tracker._finish_dwell
    tracker._finish_dwell = lambda records: (
        work(records),
        tracker._dwells == 9 and tracker.set_false_alarm_rate(1e-30),
    )
    assert detections([source, tracker])[-1]["time"][17:19] == "40"


def test_a_shorter_sweep_searches_everywhere_in_each_dwell(monkeypatch):
    chain, searched, acquire = whole_chain(), [], MatchedFilter._take_all
    monkeypatch.setattr(
        MatchedFilter, "_take_all", lambda *each: searched.append(chain[2]._whole_dwells) or acquire(*each)
    )
    chain[2].set_sweep_dwells(100)
    after_second_dwell(chain[2], lambda block: block.set_sweep_dwells(1))
    assert len(detections(chain)) == 4 and searched == [1, 3, 4]


def test_maps_stop_when_their_intervals_are_raised():
    chain, store, top = whole_chain(), blocks.message_debug(), gr.top_block()
    chain[3].set_map_interval_s(0)
    after_second_dwell(chain[2], lambda block: block.set_display_interval_s(60))
    after_second_dwell(chain[3], lambda block: block.set_map_interval_s(None))
    top.connect(*chain, sink := blocks.vector_sink_b())
    top.msg_connect(chain[2], "profile", store, "store")
    top.run()
    assert (store.num_messages(), bytes(sink.data()).count(b'"map"')) == (2, 2)
    assert pmt.length(pmt.cdr(store.get_message(0))) == 512


def test_a_new_speed_counts_from_the_moment_of_the_change(monkeypatch):
    slept = []
    monkeypatch.setattr(_source, "time", SimpleNamespace(monotonic=lambda: sum(slept), sleep=slept.append))
    source = orbitdet.beacon_source(sample_rate_hz=4e3, carrier_hz=50e6, duration_s=5.3, speed=4)
    run_chain(after_second_dwell(source, lambda block: block.set_speed(10)), blocks.null_sink(8))
    assert sum(slept) == pytest.approx(1 / 4 + 3 / 10)
    assert orbitdet.waveform_source.set_speed is orbitdet.sigmf_source.set_speed is orbitdet.beacon_source.set_speed


@pytest.mark.parametrize(("key", "value", "last"), [("gain_db", -20, 0.1), ("horizon", True, 0)])
def test_the_satellite_channel_changes_at_once(key, value, last):
    hidden = {"epoch": "2025-03-14T09:00:00Z", "semi_major_axis_m": 7e6}
    settings = {"sample_rate_hz": 2e4, "carrier_hz": 1e6, "start": "2025-03-14T09:00:00Z", "horizon": False}
    channel = orbitdet.satellite_channel(target=hidden, **settings)
    after_second_dwell(channel, lambda block: getattr(block, f"set_{key}")(value))
    run_chain(ones(), channel, sink := blocks.vector_sink_c())
    assert np.abs(sink.data())[[2000, -1]] == pytest.approx([1, last], abs=1e-3)


def test_the_transmitted_amplitude_changes():
    loop = after_second_dwell(orbitdet.waveform_loop(transmit=True), lambda block: block.set_amplitude(0.1))
    run_chain(loop, blocks.head(8, 50_000), sink := blocks.vector_sink_c())
    assert np.abs(sink.data())[[0, -1]] == pytest.approx([0.5, 0.1], rel=1e-3)


def test_an_unsound_change_is_refused_and_the_run_goes_on():
    def widen(block):
        with pytest.raises(InputError, match=r"range_m of matched_filter is left as it was.*wider"):
            block.set_range_m((0, 9e6))

    chain = whole_chain()
    after_second_dwell(chain[2], widen)
    assert len(detections(chain)) == 4


def test_a_change_that_can_have_no_effect_says_so():
    channel = orbitdet.echo_channel(snr_db=30)
    with pytest.warns(OrbitdetWarning, match="power_w of echo_channel has no effect"):
        channel.set_power_w(5)
    with pytest.warns(OrbitdetWarning, match="Carrier of echo_channel cannot change while"):
        channel.warn_fixed("Carrier", 1e9)
