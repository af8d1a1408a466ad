"""Stock blocks in the chain, and the ports that stock sinks read."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, channels, filter, gr, orbitdet

from orbitdet import OrbitdetWarning
from orbitdet.astro import parse_time
from support.flowgraphs import of_type, run_chain

RATE_HZ = 40e3
RADAR = {"sample_rate_hz": RATE_HZ, "carrier_hz": 50e6, "duration_s": 4.1}
CODE = np.repeat(np.random.default_rng(3).choice([-1, 1], 200), 4).astype(complex)
ARRAY = {"elements_enu_m": [[0, 0, 0], [2, 0, 0], [0, 2, 0]]}
# Each with its delay in samples, and the rate after it.
STOCK = {
    "low-pass": (lambda: filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.4, 0.06)), 20, None),
    "channel model": (lambda: channels.channel_model(0.0, 0.0, 1.0, [1], 0, False), -3, None),
    "two to one": (lambda: filter.rational_resampler_ccc(1, 2), -16.0, RATE_HZ / 2),
    "decimator": (lambda: filter.fir_filter_ccf(2, filter.firdes.low_pass(1, 1, 0.2, 0.06)), 10, RATE_HZ / 2),
}


def run(chain, reference=(), wire=lambda top: None):
    """The detections of a chain that ends in a matched filter."""
    search, sink, top = (
        orbitdet.peak_search(**({} if chain[-1]._array_channels == 1 else ARRAY)),
        blocks.vector_sink_b(),
        gr.top_block(),
    )
    top.connect(*chain, search, sink)
    if reference:
        top.connect(*reference, (chain[-1], 1))
    wire(top)
    top.run()
    if search.failure:
        raise search.failure
    return of_type(map(json.loads, bytes(sink.data()).splitlines()), "detection")


def assert_true(detections, echo, least=4, rate=True):
    assert len(detections) >= least
    for each in detections:
        truth = echo._channel.returns(parse_time(each["time"]) - 10_000_000)[0].path
        assert abs(each["range_m"] - truth[0]) < 3 * each["covariance"][0][0] ** 0.5 < 1000
        assert not rate or abs(each["range_rate_m_s"] - truth[1]) < 4 * each["covariance"][1][1] ** 0.5


def simulator(**settings):
    return orbitdet.waveform_source(**RADAR), orbitdet.echo_channel(snr_db=35, **settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STOCK)
@pytest.mark.parametrize("remedy", ["delay", "reference"])
@pytest.mark.parametrize("interval_s", [1, 0.02])
def test_a_delay_setting_or_a_reference_takes_out_a_stock_blocks_delay(name, remedy, interval_s):
    (make, delay, rate_hz), echo = STOCK[name], orbitdet.echo_channel(snr_db=35)
    source = orbitdet.waveform_source(**RADAR | {"dwell_interval_s": interval_s, "duration_s": 5 * interval_s})
    settings = {"delay_samples": delay} if remedy == "delay" else {"reference": True}
    chain = [source, echo, make(), orbitdet.matched_filter(sample_rate_hz=rate_hz, **settings)]
    # Simulated dwells do not join up. A filter mixes their ends, which biases the rate unless its delay is stated.
    detections = run(chain, [source, make()] if remedy == "reference" else ())
    assert_true(detections, echo, rate=remedy == "delay")


@pytest.mark.parametrize(
    ("make", "settings"),
    [
        (STOCK["two to one"][0], {"delay_samples": -16, "sample_rate_hz": RATE_HZ / 2}),
        (lambda: filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.2, 0.06)), {"delay_samples": 20}),
    ],
)
def test_a_filter_that_cuts_into_the_shifted_echo_makes_no_second_target(make, settings):
    source, echo = orbitdet.waveform_source(**RADAR | {"carrier_hz": 170e6}), orbitdet.echo_channel(snr_db=35)
    detections = run([source, echo, make(), orbitdet.matched_filter(**settings)])
    assert_true(detections, echo)
    assert len({each["time"] for each in detections}) == len(detections)


def test_a_delay_that_is_not_taken_out_is_measured_and_pointed_out():
    with pytest.warns(OrbitdetWarning, match=r"\+7\d\.\d km from the simulated.*add 20\.0 to"):
        run([*simulator(), STOCK["low-pass"][0](), orbitdet.matched_filter()])


@pytest.mark.parametrize(("ratio", "rate"), [((1, 2), "20000"), ((2, 1), "80000")])
def test_resampling_unannounced_is_refused_with_the_rate(ratio, rate):
    with pytest.raises(ValueError, match=f"gets {rate} samples a second but expects 40000.*set its sample_rate_hz"):
        run([*simulator(), filter.rational_resampler_ccc(*ratio), orbitdet.matched_filter()])


@pytest.mark.parametrize("interval_s", [1, 0.03, 0.02])
@pytest.mark.parametrize("kind", ["vector", "periodic reference", "noise reference"])
def test_a_stock_source_can_be_the_waveform(kind, interval_s):
    timing = RADAR | {"dwell_interval_s": interval_s, "duration_s": 5 * interval_s}
    echo, source = orbitdet.echo_channel(snr_db=35, **timing), [blocks.vector_source_c(CODE, True)]
    if kind == "noise reference":
        source = [
            analog.noise_source_c(analog.GR_GAUSSIAN, 1.5, 1),
            filter.fir_filter_ccf(1, filter.firdes.low_pass(1, 1, 0.2, 0.1)),
        ]
    matched = orbitdet.matched_filter(**({"replica": CODE} if kind == "vector" else {"reference": True}))
    detections = run([*source, echo, matched], () if kind == "vector" else source[-1:])
    assert_true(detections, echo)
    times_ns = [parse_time(each["time"]) for each in detections]
    assert np.diff(times_ns).tolist() == [round(interval_s * 1e9)] * (3 if kind == "vector" else 4)


def test_a_reference_that_repeats_within_the_window_is_refused():
    source = blocks.vector_source_c(CODE[:200], True)
    with pytest.raises(ValueError, match="in which the waveform repeats"):
        run([source, orbitdet.echo_channel(**RADAR), orbitdet.matched_filter(reference=True)], [source])


def test_samples_without_tags_honour_the_dwell_interval():
    source, echo = simulator()
    run_chain(source, echo, saved := blocks.vector_sink_c())
    settings = {"sample_rate_hz": RATE_HZ, "carrier_hz": 50e6, "start": "2025-03-14T09:00:00Z", "site": (48, 11)}
    with pytest.warns(OrbitdetWarning, match="dwells that start 1 s apart"):
        matched = orbitdet.matched_filter(dwell_interval_s=1, **settings)
        assert_true(run([blocks.vector_source_c(saved.data()), matched]), echo, least=5)


def test_stock_blocks_reach_each_element_of_an_array():
    def azimuth_deg(turn):
        (source, echo), matched = simulator(**ARRAY), orbitdet.matched_filter(**ARRAY)
        split, join = blocks.vector_to_streams(8, 3), blocks.streams_to_vector(8, 3)

        def wire(top):
            top.connect(source, echo, split)
            for index, gain in enumerate([1, turn, 1]):
                top.connect((split, index), blocks.multiply_const_cc(gain), (join, index))

        detections = run([join, matched], wire=wire)
        assert_true(detections, echo, least=5)
        return detections[0]["azimuth_deg"]

    assert abs(azimuth_deg(np.exp(0.5j)) - azimuth_deg(1)) > 5


def test_the_profile_the_map_and_the_dictionaries_show_the_target_and_need_no_other_wiring():
    (source, echo), matched, search = simulator(), orbitdet.matched_filter(), orbitdet.peak_search()
    top, stores = gr.top_block(), {port: blocks.message_debug() for port in ("profile", "map", "measurements")}
    top.connect(source, echo, matched, search)
    top.connect(echo, alone := orbitdet.matched_filter())
    for port, block in (("profile", matched), ("map", alone), ("measurements", search)):
        top.msg_connect(block, port, stores[port], "store")
    top.run()
    assert [store.num_messages() for store in stores.values()] == [5] * 3
    found = pmt.to_python(stores["measurements"].get_message(0))
    assert found["time"] == "2025-03-14T09:00:00.010000000Z" and 0 < found["range_sigma_m"] < 200
    for port, shape in (("profile", (1, 512)), ("map", (64, 128))):
        message = stores[port].get_message(0)
        axes, snr_db = pmt.to_python(pmt.car(message)), np.reshape(pmt.f32vector_elements(pmt.cdr(message)), shape)
        row, column = np.unravel_index(snr_db.argmax(), shape)
        assert (axes["rows"], axes["columns"]) == shape and snr_db.max() == pytest.approx(35, abs=2.5)
        assert np.linspace(*axes["range_m"], shape[1])[column] == pytest.approx(found["range_m"], abs=2.6e6 / shape[1])
        assert np.linspace(*axes["range_rate_m_s"], shape[0])[row] == pytest.approx(found["range_rate_m_s"], abs=250)
