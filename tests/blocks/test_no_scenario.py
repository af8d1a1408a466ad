"""Blocks with plain parameters or none, and what they say when they detect nothing."""

import json
import queue
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, orbitdet

from orbitdet import OrbitdetWarning, session
from orbitdet.astro import Station, parse_time
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats.records import observations_from_record, stations_from_record
from orbitdet.pipeline.diagnosis import why_unmeasured
from orbitdet.pipeline.radar import build_channel
from orbitdet.pipeline.stream_tracker import StreamTracker
from support.flowgraphs import of_type, records_of, run_chain, write_scenario_file

SMALL = {"sample_rate_hz": 20e3, "carrier_hz": 50e6}
ARRAY = {"elements_enu_m": [[0, 0, 0], [2.9, 0, 0], [0, 2.9, 0], [-8, -6, 0]]}


def receiver(**settings):
    return orbitdet.matched_filter(**settings), orbitdet.peak_search(**settings)


@pytest.mark.parametrize(
    ("source", "channel"),
    [
        ({}, {}),
        ({"sample_rate_hz": 32e3}, {"site": (-89.9, 200)}),
        ({"carrier_hz": 1.3e9, "start": "2020-01-05T00:00:00Z"}, {}),
    ],
)
def test_the_defaults_detect_a_satellite_whatever_else_is_set(source, channel):
    chain = orbitdet.waveform_source(duration_s=2.1, **source), orbitdet.echo_channel(**channel), *receiver()
    detections = of_type(records_of(*chain), "detection")
    assert [each["carrier_hz"] for each in detections] == [source.get("carrier_hz", 435e6)] * 3
    assert stations_from_record(detections[0])[0].latitude_deg == channel.get("site", [48])[0]


def test_the_beacon_blocks_hear_a_satellite_with_their_defaults():
    assert of_type(records_of(orbitdet.beacon_source(duration_s=9), orbitdet.doppler_tracker()), "detection")


def test_plain_parameters_give_what_the_same_scenario_gives(tmp_path):
    scenario = load_scenario(write_scenario_file(tmp_path), ["source.duration_s=21", "station.atmosphere=true"])
    named = [block(scenario) for block in (orbitdet.waveform_source, orbitdet.echo_channel)]
    named += [block(scenario) for block in (orbitdet.matched_filter, orbitdet.peak_search)]
    one = of_type(records_of(*named), "detection")
    array, timing = {"elements_enu_m": scenario.radar.elements_enu_m}, {"duration_s": 21, "dwell_interval_s": 20}
    plain = (
        orbitdet.waveform_source(
            carrier_hz=2e8, sample_rate_hz=5e4, bandwidth_hz=4e4, start="2025-03-14T09:10:00Z", **timing
        ),
        orbitdet.echo_channel(site=(85, 10), target=scenario.target[0].model_dump(exclude_unset=True), **array),
        orbitdet.matched_filter(range_m=(9e5, 18e5), false_alarm_rate=1e-6, **array),
        orbitdet.peak_search(**array),
    )
    other = of_type(records_of(*plain), "detection")
    assert len(one) == 2 and "stations" not in one[0]
    for key in ("snr_db", "range_m", "range_rate_m_s", "azimuth_deg"):
        assert [each[key] for each in other] == pytest.approx([each[key] for each in one], rel=1e-5)


def listen_to(make_chain, folder):
    bound = queue.Queue()
    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(session.listen, Scenario(), folder, "tcp://127.0.0.1:*", on_bound=bound.put)
        make_chain(
            orbitdet.detection_sink(bound.get(timeout=300), timeout_s=300, changes={"stream.spool_folder": folder})
        )
    return outcome.result()


def test_a_listener_and_the_estimator_block_find_the_orbit_from_the_stream_alone(tmp_path):
    source = orbitdet.waveform_source(dwell_interval_s=15, **SMALL)
    chain = source, orbitdet.echo_channel(site=(-33.9, 151.2, 40), snr_db=45, **ARRAY), *receiver(**ARRAY)
    estimator, sigmas = orbitdet.orbit_estimator(), blocks.message_debug()

    def run(sink):
        top = gr.top_block()
        top.connect(*chain, sink)
        top.connect(chain[-1], estimator)
        top.msg_connect(estimator, "sigma", sigmas, "store")
        top.run()

    outcome = listen_to(run, tmp_path)
    assert outcome.error is None and load_scenario(tmp_path / "scenario.toml").station[0].longitude_deg == 151.2
    orbit, channel = outcome.solution.fits[0].orbit, chain[1]._channel
    miss = orbit.state - channel.dynamics.orbit_at(channel.orbits[0], orbit.epoch_tai_ns).state
    assert miss @ np.linalg.solve(orbit.covariance, miss) < 22.5  # chi-squared of 6, at 99.9%
    assert estimator.solution.fits[0].orbit.state == pytest.approx(orbit.state)
    history = pmt.f32vector_elements(pmt.cdr(sigmas.get_message(sigmas.num_messages() - 1)))
    assert history[-1] < history[0] / 2


def test_a_station_that_the_scenario_puts_elsewhere_is_refused():
    here = Station(name="A", latitude_deg=1, longitude_deg=2)
    record = {"station": "A", "time": "2025-03-14T09:00:00Z", "range_m": 1e6, "covariance": [[1.0]]}
    with pytest.raises(ValueError, match="in different places"):
        StreamTracker(Scenario(station=(here,))).add(observations_from_record(record), {"A": here.replace(height_m=9)})


def test_a_sink_with_no_endpoint_keeps_its_detections_and_does_not_fail(tmp_path, monkeypatch):
    monkeypatch.setattr(sys.modules["gnuradio.orbitdet.detection_sink"], "DEFAULT_ENDPOINT", f"ipc://{tmp_path}/none")
    sink = orbitdet.detection_sink("endpoint", timeout_s=0.01, changes={"stream.spool_folder": tmp_path})
    with pytest.warns(OrbitdetWarning, match="`orbitdet listen --spool"):
        run_chain(orbitdet.waveform_source(duration_s=1, **SMALL), orbitdet.echo_channel(), *receiver(), sink)
    assert sink.failure is None
    assert json.loads(next(tmp_path.glob("spool-*")).read_text().splitlines()[0])["type"] == "detection"


def test_samples_from_elsewhere_are_not_timed_or_placed_in_silence():
    run_chain(orbitdet.waveform_source(duration_s=1, **SMALL), orbitdet.echo_channel(), saved := blocks.vector_sink_c())
    with pytest.warns(OrbitdetWarning) as warnings:
        records_of(blocks.vector_source_c(saved.data()), orbitdet.matched_filter(**SMALL), orbitdet.peak_search())
    assert re.search(r"has no start.*no block gives the site", "".join(str(each.message) for each in warnings))


@pytest.mark.parametrize(
    ("channel", "search", "cause"),
    [
        (
            {"snr_db": 3},
            {},
            r"SNR of \d+\.\d dB against a threshold of 1\d\.\d dB.*level was -?0\.\d dB.*expected at an SNR of 3\.0",
        ),
        ({}, {"range_m": (2e6, 2.5e6)}, r"outside radar.range_m, at 11\d{5}"),
        ({"snr_db": 30}, {"kind": "chirp_pair"}, "another waveform"),
    ],
)
def test_a_search_that_finds_nothing_says_why(channel, search, cause, capfd):
    source = orbitdet.waveform_source(duration_s=2.1, **SMALL)
    run_chain(source, orbitdet.echo_channel(**channel), orbitdet.matched_filter(**search), orbitdet.peak_search())
    assert re.search(f"nothing was detected: .*{cause}", capfd.readouterr().err)


def test_silence_and_a_weak_beacon_are_explained(capfd):
    run_chain(
        blocks.vector_source_c([0] * 800),
        orbitdet.matched_filter(start="2025-01-01T00:00:00Z", **SMALL),
        orbitdet.peak_search(),
    )
    run_chain(orbitdet.beacon_source(duration_s=3, snr_db=2), orbitdet.doppler_tracker())
    assert re.search(r"(?s)level of 2 dwell\(s\) was zero.*against a threshold.*SNR of 2\.0 dB", capfd.readouterr().err)


def test_the_listener_hears_that_the_target_is_down_and_when_it_rises(tmp_path):
    scenario = load_scenario(write_scenario_file(tmp_path), ["source.duration_s=1", "target.true_anomaly_deg=30"])
    chain = orbitdet.waveform_source, orbitdet.echo_channel, orbitdet.matched_filter, orbitdet.peak_search
    outcome = listen_to(lambda sink: run_chain(*(block(scenario) for block in chain), sink), tmp_path / "out")
    rise = re.search(r"nothing was detected: .*below the horizon.*rises at (\S+Z)", str(outcome.error))[1]
    before, after = (build_channel(scenario).returns(parse_time(rise) + step)[0] for step in (-2 * 10**9, 2 * 10**9))
    assert before is None and after is not None and outcome.error.exit_status == 1
    assert why_unmeasured(scenario.changed({"source.kind": "measurements"}))[0].endswith(rise)
