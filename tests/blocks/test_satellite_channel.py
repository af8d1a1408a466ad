"""The continuous channel, against SGP4 and a turning Earth worked out here."""

import numpy as np
import pytest
from gnuradio import blocks, orbitdet
from sgp4.api import Satrec, jday
from sgp4.propagation import gstime

from orbitdet import OrbitdetWarning
from support.flowgraphs import of_type, records_of, run_chain, tags_named

TLE = (
    "1 99001U 25001A   25073.25000000  .00004000  00000-0  20000-3 0  9990",
    "2 99001  97.5000 333.0000 0012000  90.0000 345.0000 15.15000000 10008",
)
C_M_S, RATE_HZ, CARRIER_HZ = 299_792_458, 24e3, 145.9e6
PASS = {"target": TLE, "site": (48, 11), "start": "2025-03-14T09:02:00Z", "carrier_hz": CARRIER_HZ}


def range_m(seconds):
    """The geometric range at that time after the start."""
    day, fraction = jday(2025, 3, 14, 9, 2, seconds)
    latitude, angle = (
        np.radians(48),
        np.radians(11) + gstime(day + jday(2025, 3, 14, 9, 2, 0)[1]) + 7.2921159e-5 * seconds,
    )
    normal_m = 6378137 / np.sqrt(1 - 0.00669438 * np.sin(latitude) ** 2)
    site_m = normal_m * np.array(
        [np.cos(latitude) * np.cos(angle), np.cos(latitude) * np.sin(angle), 0.99330562 * np.sin(latitude)]
    )
    return np.linalg.norm(1e3 * np.array(Satrec.twoline2rv(*TLE).sgp4(day, fraction)[1]) - site_m)


def through(samples, max_items=None, **settings):
    channel, sink = orbitdet.satellite_channel(**{"sample_rate_hz": RATE_HZ} | PASS | settings), blocks.vector_sink_c()
    run_chain(blocks.vector_source_c(samples), channel, sink, max_items=max_items)
    assert channel.failure is None
    return np.array(sink.data()), sink


@pytest.mark.parametrize("legs", [1, 2])
def test_a_carrier_gets_the_doppler_shift_without_a_break_in_phase(legs):
    out = through(np.ones(48_000), two_way=legs == 2)[0]
    shifts_hz = np.angle(out[1001:] * out[1000:-1].conj()) * RATE_HZ / (2 * np.pi)
    assert len(out) == 48_000 and np.abs(np.diff(shifts_hz)).max() < 0.1
    for second in (0.5, 1.5):
        expected_hz = -legs * CARRIER_HZ / C_M_S * (range_m(second + 0.1) - range_m(second - 0.1)) / 0.2
        assert shifts_hz[round(second * RATE_HZ) - 1100 :][:200].mean() == pytest.approx(expected_hz, abs=0.3 * legs)


@pytest.mark.parametrize("legs", [1, 2])
def test_a_pulse_is_late_by_the_light_time_however_the_stream_is_cut(legs):
    index = np.arange(13_000)
    pulse = np.exp(-(((index - 12_000) / 8) ** 2))
    whole, cut = (through(pulse, most, two_way=legs == 2)[0] for most in (None, 333))
    delay = np.average(index, weights=np.abs(whole) ** 2) - 12_000
    assert delay == pytest.approx(legs * range_m(0.5 + delay / RATE_HZ) / C_M_S * RATE_HZ, abs=0.01)
    np.testing.assert_allclose(cut, whole, atol=1e-4)


def test_a_delay_shorter_than_the_interpolator_loses_no_accuracy():
    out = through(np.ones(900), 50, sample_rate_hz=1e3, carrier_hz=1e6)[0]
    assert len(out) > 880 and np.abs(out[40:]) == pytest.approx(1, abs=1e-3)


def test_with_no_start_it_begins_as_the_satellite_rises_and_below_the_horizon_it_says_so():
    out, sink = through(np.ones(2000), start=None)
    assert abs(out[-1]) == pytest.approx(1, abs=1e-3) and tags_named(sink, "rx_time")[0][1][0] > 1741932000
    with pytest.warns(OrbitdetWarning, match="below the horizon"):
        assert not through(np.ones(2000), start="2025-03-14T09:40:00Z")[0].any()


def test_the_radar_blocks_measure_the_range_through_it():
    source = orbitdet.waveform_source(carrier_hz=CARRIER_HZ, sample_rate_hz=48e3, start=PASS["start"], duration_s=2.1)
    channel = orbitdet.satellite_channel(target=TLE, site=PASS["site"], two_way=True)
    records = records_of(source, channel, orbitdet.matched_filter(), orbitdet.peak_search())
    expected_m = [range_m(second + 0.01) for second in range(3)]
    assert [each["range_m"] for each in of_type(records, "detection")] == pytest.approx(expected_m, abs=60)
