"""Finding targets: several at once, in long dwells, with any array, and in real recordings."""

import numpy as np
import pytest

from orbitdet.astro.time import SECOND_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.sigmf import Recording
from orbitdet.pipeline.radar import build_channel, build_radar
from orbitdet.radar import Dwell, Radar, RadarSettings, Waveform, range_doppler_map
from support.data import case, truth
from support.radars import SQUARE, START, WAVELENGTH_M, Receiver, Sky, small_radar


def ranges_km(detections):
    return sorted(round(detection.values[0, 0] / 1e4) * 10 for detection in detections)


def test_a_recording_made_by_other_software_is_read_at_the_bound():
    folder = case("oracle-echo")
    recording, receiver = Recording(folder / "rx"), Receiver(build_radar(load_scenario(folder / "scenario.toml")))
    errors = []
    for capture, known in zip(recording.captures, truth("oracle-echo")["dwells"], strict=True):
        (detection,) = receiver(Dwell(capture.tai_ns, recording.read(capture.first_sample, capture.count)))
        angles_rad = np.radians([known["azimuth_deg"], known["elevation_deg"]])
        errors.append(detection.values[0] - [known["range_m"], known["range_rate_m_s"], *angles_rad])
    assert np.all(np.sqrt(np.mean(np.square(errors), axis=0)) < [1.3 * 26.0, 1.3 * 0.130, 0.02, 0.04])


def coarse_acquisition_code(prn):
    """IS-GPS-200, table 3-Ia: two ten-stage registers, the second read at a pair of taps."""
    taps = {16: (9, 10), 26: (6, 8), 29: (1, 6), 31: (3, 8), 32: (4, 9), 1: (2, 6)}[prn]
    first, second, chips = [1] * 10, [1] * 10, []
    for _ in range(1023):
        chips.append(first[9] ^ second[taps[0] - 1] ^ second[taps[1] - 1])
        first = [first[2] ^ first[9], *first[:9]]
        second = [second[1] ^ second[2] ^ second[5] ^ second[7] ^ second[8] ^ second[9], *second[:9]]
    return 1.0 - 2.0 * np.array(chips)[np.arange(4000) * 1023 // 4000]


@pytest.mark.parametrize(
    ("prn", "expected"),
    [(31, (-200, 1159)), (26, (700, 3599)), (29, (-2200, 1653)), (16, (2600, 3958)), (32, (-3300, 2766)), (1, None)],
)
def test_gps_satellites_are_found_in_a_real_recording(prn, expected):
    pairs = np.fromfile(next(case("gps-iq").glob("*.bin")), np.int8, 160_000).astype(np.float32)
    settings = RadarSettings(
        station="A",
        carrier_hz=1575.42e6,
        dwell_s=0.02,
        range_m=(0, 149_896),
        range_rate_m_s=(-480, 480),
        acceleration_m_s2=(0, 0),
    )
    radar = Radar(settings, Waveform.from_samples(coarse_acquisition_code(prn), 4e6, START))
    detections = Receiver(radar)(Dwell(START, pairs.view(np.complex64).conj()[:, None]))
    if expected is None:
        # An absent satellite's code still matches the others' at -21 dB, far below any real one here.
        assert all(detection.snr_db[0] < 16 for detection in detections)
        return
    range_m, rate_m_s = detections[0].values[0]
    assert -2 * rate_m_s / radar.wavelength_m == pytest.approx(expected[0], abs=100)
    assert range_m / radar.metres_per_sample == pytest.approx(expected[1], abs=1.5)


@pytest.mark.parametrize("seconds_from_overhead", [0, -40, 150])
def test_a_long_dwell_loses_under_a_decibel(seconds_from_overhead):
    target = {"epoch": START, "semi_major_axis_m": 6878e3, "inclination_deg": 90, "snr_db": 40}
    changes = {
        "earth": {"orientation": "uniform", "reference_time": START},
        "station": [{"name": "RADAR", "latitude_deg": 0, "longitude_deg": 0}],
        "target": [target],
        "radar.elements_enu_m": None,
        "radar.dwell_s": 0.2,
        "radar.range_m": [4.5e5, 15e5],
        "radar.search_cells": 2e7,
        "waveform.bandwidth_hz": 150e3,
        "waveform.period_s": 0.008,
    }
    channel = build_channel(load_scenario("leo-pass").changed(changes))
    start = START + seconds_from_overhead * SECOND_NS
    (detection,) = Receiver(channel.radar)(channel.simulate(start))
    assert detection.snr_db[0] == pytest.approx(40, abs=0.3)
    assert detection.values[0, 1] == pytest.approx(channel.returns(start)[0].path[1], abs=0.01)


def test_an_echo_too_weak_for_less_than_the_whole_dwell_is_acquired():
    radar = small_radar(
        {"bandwidth_hz": 80e3}, carrier_hz=1e9, dwell_s=0.4, range_rate_m_s=(6950, 7000), range_m=(5e5, 6e5)
    )
    sky = Sky(radar)
    detections = [Receiver(radar)(sky.dwell(sky.echo(17.5, 5.5e5, 6980 + n, 20 * n))) for n in range(4)]
    assert [ranges_km(found) for found in detections] == [[550]] * 4


@pytest.mark.parametrize("waveform", [{}, {"kind": "sinusoidal_fm"}, {"kind": "linear_fm"}, {"pulse_s": 0.002}])
def test_a_weak_target_is_found_beside_strong_ones_and_no_sidelobe_is(waveform):
    radar = small_radar(waveform, elements_enu_m=SQUARE)
    sky = Sky(radar)
    for _ in range(3):
        echoes = sky.echo(60, 7e5, 300, 40), sky.echo(50, 13e5, -500, 10), sky.echo(24, 9e5, 0, 70, angles=(4.0, 0.5))
        assert ranges_km(Receiver(radar)(sky.dwell(*echoes))) == pytest.approx([700, 900, 1300], abs=20)


def test_an_echo_without_noise_gives_one_detection():
    radar = small_radar(elements_enu_m=SQUARE)
    (detection,) = Receiver(radar)(Dwell(START, Sky(radar).echo(30, 7e5, 800, 50).astype(np.complex64)))
    assert detection.values[0] == pytest.approx([7e5, 800, 1.0, 0.9], abs=0.5)


def test_silence_gives_no_detection():
    assert Receiver(small_radar(elements_enu_m=SQUARE))(Dwell(START, np.zeros((1000, 4), np.complex64))) == []


def test_targets_are_followed_while_a_new_one_is_picked_up_and_a_lost_one_dropped():
    radar = small_radar(sweep_dwells=5)
    sky, receiver, seen = Sky(radar), Receiver(radar), []
    for n in range(20):
        start, t = START + n * SECOND_NS // 2, n / 2
        first = sky.echo(25, 7e5 - 300 * t + 20 * t**2, -300 + 40 * t, 40, start=start) * (n < 14)
        second = sky.echo(25, 12e5 + 5 * t**2, 10 * t, 10, start=start) * (n >= 4)
        seen.append(ranges_km(receiver(sky.dwell(first, second, start=start))))
    assert seen[:4] == [[700]] * 4
    assert seen[9:] == [[700, 1200]] * 5 + [[1200]] * 6


SCATTERED = np.random.default_rng(3).uniform(-1, 1, (8, 3)).tolist()
WALL = [(east * 0.14, 0, up * 0.14) for east in range(3) for up in range(3)]
LATTICE = [(east * 2 * WAVELENGTH_M, north * 2 * WAVELENGTH_M, 0) for east in range(2) for north in range(2)]


@pytest.mark.parametrize(
    ("changes", "has_angles"),
    [
        ({"elements_enu_m": SCATTERED}, True),
        ({"elements_enu_m": WALL, "azimuth_deg": (-90, 90)}, True),
        ({"elements_enu_m": WALL}, False),
        ({"elements_enu_m": LATTICE}, False),
        ({"elements_enu_m": [(0.14 * n, 0, 0) for n in range(6)]}, False),
        ({}, False),
    ],
)
def test_angles_are_given_only_where_the_array_can_tell_them(changes, has_angles):
    radar = small_radar(**changes)
    sky = Sky(radar)
    (detection,) = Receiver(radar)(sky.dwell(sky.echo(35, 1e6, angles=(6.0, 0.6))))
    assert detection.snr_db[0] == pytest.approx(35, abs=0.7)
    assert list(detection.values[0, 2:]) == pytest.approx([6.0, 0.6] if has_angles else [], abs=0.03)


@pytest.mark.parametrize("elevation_rad", [0.02, np.pi / 2])
def test_the_horizon_and_the_zenith_have_a_finite_honest_sigma(elevation_rad):
    radar = small_radar(
        elements_enu_m=[(0.12 * east, 0.12 * north, 0) for east in range(3) for north in range(3)],
        range_rate_m_s=(0, 50),
    )
    sky, receiver = Sky(radar), Receiver(radar)
    detections = [receiver.afresh(sky.dwell(sky.echo(30, 1e6, angles=(1.0, elevation_rad))))[0] for _ in range(40)]
    scores = [(found.values[0, 3] - elevation_rad) / np.sqrt(found.covariance[0, 3, 3]) for found in detections]
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.7


def test_the_map_peaks_at_the_target():
    radar = small_radar(elements_enu_m=SQUARE)
    sky = Sky(radar)
    picture = range_doppler_map(radar, sky.dwell(sky.echo(30, 1e6, 200)), (1e6, 200, 0))
    row, column = np.unravel_index(picture.snr_db.argmax(), picture.snr_db.shape)
    assert (picture.range_m[column], picture.range_rate_m_s[row]) == (
        pytest.approx(1e6, abs=2e3),
        pytest.approx(200, abs=6),
    )
    assert picture.snr_db.max() == pytest.approx(29.5, abs=1.5)
