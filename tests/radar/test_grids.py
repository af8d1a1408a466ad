"""The two ways of searching a window, against the correlation with a replica that is made from the formula."""

import numpy as np
import pytest

from orbitdet.astro.time import SECOND_NS
from orbitdet.radar import lane_fft
from orbitdet.radar.detection import matched_filter, ml_fit
from orbitdet.radar.detection.acquisition import cheapest_grid, search
from orbitdet.radar.detection.doppler_grid import DopplerGrid
from orbitdet.radar.detection.range_grid import RangeGrid
from orbitdet.radar.lagged import LAGS, lagged_products, tabulated
from support.radars import SQUARE, START, Receiver, Sky, small_radar

NARROW = {"range_m": (7e5, 7.6e5), "range_rate_m_s": (6900, 7100)}
WIDE = {"range_m": (7e5, 7.3e5), "range_rate_m_s": (-8000, 2000)}
RADARS = {
    "one period": ({}, {}),
    "an array": ({}, NARROW | {"elements_enu_m": SQUARE}),
    "a long code": ({"period_s": 0.1}, {"dwell_s": 0.00501}),
    "a full band": ({"bandwidth_hz": 78e3}, {"range_m": (7e5, 7.6e5), "range_rate_m_s": (-100, 100)}),
    "a narrow band": ({"bandwidth_hz": 5e3}, {"dwell_s": 0.05}),
    "pulses": ({"period_s": 0.05, "pulse_s": 0.004}, NARROW | {"dwell_s": 0.05, "acceleration_m_s2": (20, 21)}),
    "many periods": ({"period_s": 0.001}, {"dwell_s": 0.1003, "range_m": (7e5, 8e5), "range_rate_m_s": (400, 410)}),
    "range walk": ({}, WIDE | {"carrier_hz": 3e8, "dwell_s": 0.4, "acceleration_m_s2": (0, 10)}),
}


@pytest.mark.parametrize("length", [2, 3, 8, 12, 729, 1024, 3456])
def test_the_transform_is_numpys(length):
    plan, rows = lane_fft.plan_for(length), lane_fft.empty(length)
    rows[:] = np.random.default_rng(length).standard_normal(rows.shape)
    expected = length * np.fft.ifft(rows[:, 0] + 1j * rows[:, 1], axis=0)
    lane_fft.transform(rows, plan.radices, plan.twiddles)
    assert (rows[:, 0] + 1j * rows[:, 1])[plan.positions] == pytest.approx(expected, abs=1e-5 * length**0.5)
    assert np.array_equal(plan.bins[plan.positions], np.arange(length))


@pytest.mark.parametrize("stride", [1, 3, 11])
def test_lagged_products_match_their_formula_across_silences(stride):
    signal, replica = np.random.default_rng(stride).standard_normal((2, 6002), np.float32).view(np.complex64)
    replica[100:1217] = replica[2990:] = 0
    expected = [np.vdot(replica[: len(replica) - lag], signal[lag:]) for lag in stride * np.arange(LAGS)]
    assert lagged_products(tabulated(signal[:, None], 0, len(replica), stride), replica) == pytest.approx(
        expected, abs=1e-3
    )


def strongest(batch):
    levels = np.linalg.norm(batch.values(), axis=1)
    row, cell = np.unravel_index(levels.argmax(), levels.shape)
    lanes = np.flatnonzero(np.arange(8) < batch.rows[:, None])
    return levels.max(), (batch.row_motions(lanes[[row]])[0] + batch.cell_motions[cell]).tolist()


@pytest.mark.parametrize("kind", [RangeGrid, DopplerGrid])
@pytest.mark.parametrize("name", RADARS)
def test_each_grid_puts_an_echo_in_its_cell_with_most_of_its_power(name, kind):
    radar = small_radar(RADARS[name][0], **RADARS[name][1])
    sky, grid, kept = Sky(radar), kind(radar, radar.window, radar.dwell_samples), []
    start, window = START + SECOND_NS // 1000, radar.window
    for motion in [window.lowest, window.highest, *sky.random.uniform(window.lowest, window.highest, (3, 3))]:
        echo = sky.echo(0, *motion, start=start).astype(np.complex64)
        seen, best = max(map(strongest, grid.correlate(start, echo)))
        nearest = sky.signal(*best, start=start)
        kept.append(np.linalg.norm(nearest.conj() @ echo) ** 2 / np.vdot(nearest, nearest).real)
        # The grid must have seen what a replica in that cell sees.
        assert seen**2 / np.vdot(nearest, nearest).real == pytest.approx(kept[-1], abs=0.17)
    assert min(kept) > 0.5 and np.mean(kept) > 0.68


@pytest.mark.parametrize("name", ["one period", "a long code", "pulses"])
def test_both_grids_measure_the_noise_alike(name):
    radar = small_radar(RADARS[name][0], **RADARS[name][1])
    sky, snr = Sky(radar), []
    for _ in range(12):
        dwell = sky.dwell(sky.echo(17, *sky.random.uniform(radar.window.lowest, radar.window.highest)))
        snr.append(
            [
                search(kind(radar, radar.window, radar.dwell_samples), dwell, 30)[0].snr
                for kind in (RangeGrid, DopplerGrid)
            ]
        )
    assert np.all(np.abs(10 * np.log10(np.mean(snr, axis=0)) - 16) < 1.2)


def test_a_search_costs_by_its_window_and_not_by_the_period():
    def cost(period_s):
        radar = small_radar({"period_s": period_s}, dwell_s=0.5, range_m=(7e5, 9e5), acceleration_m_s2=(0, 10))
        return cheapest_grid(radar, radar.window, radar.dwell_samples).cost

    assert cost(0.5) < 3 * cost(0.002)


@pytest.mark.parametrize("waveform", [{}, {"kind": "sinusoidal_fm"}, {"kind": "linear_fm"}, {"pulse_s": 0.002}])
def test_after_a_quick_look_finds_a_strong_echo_the_sweep_finds_a_weak_one(waveform, monkeypatch):
    monkeypatch.setattr(matched_filter, "_COSTLY_CELLS", 0)
    radar = small_radar(waveform, dwell_s=0.08, sweep_dwells=4)
    sky, receiver, seen = Sky(radar), Receiver(radar), []
    for n in range(6):
        start, t = START + n * 80_000_000, n * 0.08
        echoes = sky.echo(32, 7e5 + 300 * t, 300, start=start), sky.echo(17.5, 12e5 - 500 * t, -500, start=start)
        seen.append(sorted(round(one.values[0, 0] / 1e5) for one in receiver(sky.dwell(*echoes, start=start))))
    assert seen[0][0] == 7 and seen[-1] == [7, 12]
    assert all(set(ranges) <= {7, 12} for ranges in seen)
    # With no strong echo there, the whole search follows the quick look at once.
    assert len(receiver.afresh(sky.dwell(sky.echo(17.5, 12e5, -500)))) == 1


def test_part_of_a_chirp_is_not_trusted_for_a_quick_look(monkeypatch):
    monkeypatch.setattr(matched_filter, "_COSTLY_CELLS", 0)
    radar = small_radar({"kind": "chirp_pair"}, range_rate_m_s=(-2500, 2500))
    sky, receiver = Sky(radar, 5), Receiver(radar)
    for motion in sky.random.uniform([6.2e5, -2400], [13.8e5, 2400], (12, 2)):
        (detection,) = receiver.afresh(sky.dwell(sky.echo(35, *motion, 30)))
        assert np.abs((detection.values[0] - motion) / np.sqrt(detection.covariance[0].diagonal())).max() < 4


def test_a_steady_target_stays_at_the_bound_and_its_end_is_seen_at_once(monkeypatch):
    monkeypatch.setattr(ml_fit, "_CHECKED_SAMPLES", 0)
    radar = small_radar(elements_enu_m=SQUARE, range_rate_m_s=(-7000, 7000))
    sky, receiver, misses = Sky(radar), Receiver(radar), []
    for n in range(310):
        start, t = START + n * 10_000_000, n * 0.01
        motion = 7e5 + 300 * t + 30 * t**2, 300 + 60 * t, 60
        found = receiver(sky.dwell(sky.echo(26, *motion, start=start) * (n < 300), start=start))
        assert len(found) == (n < 300)
        misses += [(one.values[0] - [*motion[:2], 1.0, 0.9]) / np.sqrt(one.covariance[0].diagonal()) for one in found]
    assert np.std(misses, axis=0) == pytest.approx(1, abs=0.12)
    assert np.abs(np.mean(misses, axis=0)).max() < 0.2
    # A fit that starts from a prediction must not carry one dwell's error into the next.
    assert np.abs(np.mean(np.multiply(misses[1:], misses[:-1]), axis=0)).max() < 0.2
