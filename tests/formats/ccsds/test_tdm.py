import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo

from orbitdet.astro import parse_time
from orbitdet.formats.ccsds.tdm_write import write_tdm
from orbitdet.observations import Link, Observations, Quantity
from orbitdet.observations.model import RADAR_QUANTITIES

TIMES_NS = np.array([parse_time("2025-03-14T09:10:00.123456789Z"), parse_time("2025-03-14T09:10:01Z")])
VALUES = np.array([[1234567.891, -6543.21, -np.pi / 2, 0.5], [1.2e6, np.nan, 2 * np.pi - 1e-15, np.nan]])


def written(tmp_path, *observations):
    write_tdm(tmp_path / "tracking.tdm", [("SAT", observations)])
    return NdmIo().from_path(tmp_path / "tracking.tdm").body.segment


def test_another_library_reads_the_values_in_the_standard_units(tmp_path):
    (segment,) = written(tmp_path, Observations(Link("A", "A"), RADAR_QUANTITIES, TIMES_NS, VALUES))
    distance, rate, azimuth, elevation, _, north = segment.data.observation
    assert distance.epoch == "2025-03-14T09:10:00.123456789"
    assert (distance.range, rate.doppler_instantaneous) == (1234.567891, -6.54321)
    assert (azimuth.angle_1.value, north.angle_1.value) == (270, 0)
    assert elevation.angle_2.value == pytest.approx(np.degrees(0.5))


def test_each_link_has_a_segment_with_its_path(tmp_path):
    two_way, bistatic, downlink = written(
        tmp_path,
        Observations(Link("A", "A"), RADAR_QUANTITIES, TIMES_NS, VALUES),
        Observations(Link("A", "Kiruna Süd"), RADAR_QUANTITIES, TIMES_NS, VALUES),
        Observations(
            Link("A", None, carrier_hz=437e6), (Quantity.FREQUENCY,), TIMES_NS, 437e6 + np.array([[1.5], [0]])
        ),
    )
    assert [segment.metadata.path for segment in (two_way, bistatic, downlink)] == ["1,2,1", "3,2,1", "2,1"]
    assert (bistatic.metadata.participant_1, bistatic.metadata.participant_3) == ("A", "Kiruna Sud")
    carrier, received, _ = downlink.data.observation
    assert (carrier.transmit_freq_2, received.receive_freq_1) == (437e6, 437e6 + 1.5)
