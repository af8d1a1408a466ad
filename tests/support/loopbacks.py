"""Virtual radios without GNU Radio: on a cable, or under a sky."""

import numpy as np

from orbitdet.hardware.impairments import Impairments, VirtualRadioSettings, through_cable
from orbitdet.hardware.loopback import LoopbackMeter
from orbitdet.radar import Dwell
from orbitdet.radar.dwells import duration_ns
from support.radars import START


def virtual_radio(radar, amplitude, leaks=False, **settings):
    settings = VirtualRadioSettings(**{"overflow_rate": 0, **settings})
    waveform = radar.waveform if leaks else None
    return Impairments(settings, radar.sample_rate_hz, radar.carrier_hz, radar.channels, amplitude, waveform)


def start_of(radar, sample):
    return START + duration_ns(sample, radar.sample_rate_hz)


def unbroken_run(radar, radio, arriving, count):
    """The radio's output for `count` dwells in a row, cut and timed as a receiver would."""
    length = radar.dwell_samples
    pieces = [radio.receive(arriving(start_of(radar, n * length)), ends_run=n == count - 1)[1] for n in range(count)]
    return [Dwell(start_of(radar, n * length), part) for n, part in enumerate(np.split(np.concatenate(pieces), count))]


def looped(radar, count=12, snr_db=30, seed=1, **settings):
    radio = virtual_radio(radar, 10 ** (snr_db / 20), seed=seed, **settings)

    def cable(start):
        sent = Dwell(start, radar.waveform.at(start, radar.dwell_samples)[:, None])
        return through_cable(sent, radar.channels, snr_db, seed)

    return radio, unbroken_run(radar, radio, cable, count)


def measured(radar, dwells):
    meter = LoopbackMeter(radar)
    for dwell in dwells:
        meter.add(dwell)
    return meter.result()
