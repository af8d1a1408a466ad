"""The echo channel in a flowgraph, beside gr-radar's target simulator and GNU Radio's noise source."""

from collections.abc import Callable, Iterator
from typing import Any

import gnuradio.analog as analog
import gnuradio.blocks as blocks
import numpy as np
from gnuradio import gr, orbitdet

from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.observations import MeasurementModel, Quantity
from orbitdet.pipeline.radar import build_channel

from ._rows import Row, peer, race, require

_RATE_HZ, _PERIOD, _DWELL = 10e6, 4096, 64 * 4096
_COUNT = 400 * _DWELL


def _scenario(samples: int) -> Scenario:
    return load_scenario("leo-pass").changed(
        {
            "radar.elements_enu_m": [[0, 0, 0]],
            "radar.sample_rate_hz": _RATE_HZ,
            "radar.dwell_s": _DWELL / _RATE_HZ,
            "radar.range_m": [700e3, 750e3],
            "waveform.bandwidth_hz": 2e6,
            "waveform.period_s": _PERIOD / _RATE_HZ,
            "source.start": "2025-03-14T09:05:30Z",
            "source.duration_s": samples / _RATE_HZ,
            "source.dwell_interval_s": None,
            "target.snr_db": 30,
        }
    )


def _run(chain: list[Any], keeps: bool) -> np.ndarray:
    top, sink = gr.top_block(), blocks.vector_sink_c() if keeps else blocks.null_sink(gr.sizeof_gr_complex)
    top.connect(*chain, sink)
    top.run()
    return np.array(sink.data() if keeps else [])


def _ours(count: int, **changes: Any) -> list[Any]:
    scenario = _scenario(count).replace(**changes)
    return [orbitdet.waveform_source(scenario), orbitdet.echo_channel(scenario, noise=not scenario.target)]


def _race(work: str, ours: Callable[[], list[Any]], theirs: Callable[[], list[Any]], name: str) -> Row:
    return race(
        f"{work}, {_COUNT / 1e6:.0f} million samples", lambda: _run(ours(), False), lambda: _run(theirs(), False), name
    )


def _noise() -> Row:
    def theirs(count: int) -> list[Any]:
        return [analog.noise_source_c(analog.GR_GAUSSIAN, 1.0), blocks.head(gr.sizeof_gr_complex, count)]

    for chain in (_ours(8 * _DWELL, target=()), theirs(8 * _DWELL)):
        power = np.abs(_run(chain, True)) ** 2
        tail = np.mean(power > 8 * power.mean()) / np.exp(-8)
        require(abs(tail - 1) < 0.15, f"a tail holds {tail:.2f} times its share")
    return _race("Gaussian noise", lambda: _ours(_COUNT, target=()), lambda: theirs(_COUNT), "GNU Radio's noise source")


def _echo() -> Row:
    radar_module, scenario = peer("gnuradio.radar"), _scenario(_DWELL)
    channel = build_channel(scenario)
    radar = channel.radar
    centre_ns = radar.centre_of(scenario.source.need("start"))
    model = MeasurementModel(scenario.network, radar.link, (Quantity.RANGE, Quantity.RANGE_RATE), np.array([centre_ns]))
    range_m, rate_m_s = model.values(scenario.dynamics.orbit_at(channel.orbits[0], centre_ns).state[None])[0]
    # Its delay goes round within a packet, so only the rest of one is an echo. Its light covers 3e8 m/s.
    delay = range_m / radar.metres_per_sample % _PERIOD
    folded_m = delay * 3e8 / (2 * _RATE_HZ)

    def theirs(count: int) -> list[Any]:
        target = [folded_m], [-rate_m_s], [1e20], [0], [0]
        return [
            blocks.vector_source_c(radar.waveform.period, True),
            blocks.head(gr.sizeof_gr_complex, count),
            blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, _PERIOD, "packet_len"),
            radar_module.static_target_simulator_cc(*target, round(_RATE_HZ), radar.carrier_hz, 0, False, False),
        ]

    first, second = (
        _run(chain, True)[_DWELL // 2 :][round(delay) : _PERIOD] for chain in (_ours(_DWELL), theirs(_DWELL))
    )
    likeness = abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)
    require(likeness > 0.99, f"the echoes correlate by {likeness:.3f}")
    return _race("one echo", lambda: _ours(_COUNT), lambda: theirs(_COUNT), "gr-radar's static target")


def measure() -> Iterator[Row]:
    yield _noise()
    yield _echo()
