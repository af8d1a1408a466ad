import numpy as np
import pytest

from orbitdet import InputError
from orbitdet.astro import parse_time
from orbitdet.formats.records import (
    decode_record,
    detection_records,
    encode_record,
    map_from_record,
    map_record,
    observations_from_record,
)
from orbitdet.observations import Link
from orbitdet.radar import RangeDopplerMap

RECORD = {
    "format": 1,
    "type": "detection",
    "station": "A",
    "transmitter": "B",
    "time": "2016-12-31T23:59:60.123456789Z",
    "range_m": 1234567.890123456,
    "azimuth_deg": 90.0,
    "snr_db": 21.5,
    "covariance": [[4.0, 0.0], [0.0, 0.25]],
}


def test_a_record_is_read_in_si_and_written_back_exactly():
    observations = observations_from_record(decode_record(encode_record(RECORD)))
    assert observations.link == Link("A", "B")
    assert observations.values[0] == pytest.approx([RECORD["range_m"], np.pi / 2])
    assert observations.covariance[0, 1, 1] == pytest.approx(np.radians(0.5) ** 2)
    assert detection_records(observations) == [RECORD]


@pytest.mark.parametrize("message", [b"\xff", b"[]", b'{"format": 2, "type": "x"}', b'{"a": NaN}', b"[" * 10**5])
def test_a_malformed_message_is_refused(message):
    with pytest.raises(InputError, match="a record"):
        decode_record(message)


@pytest.mark.parametrize(
    "change",
    [
        {"range_m": "far"},
        {"range_m": 10**400},
        {"station": 3},
        {"covariance": [[1]]},
        {"covariance": [[1, 2], [2, 1]]},
    ],
)
def test_a_malformed_detection_names_the_field(change):
    with pytest.raises(InputError, match=next(iter(change))):
        observations_from_record(RECORD | change)


@pytest.mark.parametrize("time", ["2016-12-31T23:59:59.999999999Z", "2017-01-01T00:00:00.5Z", "2025-073T09:10:00Z"])
def test_a_detection_has_the_time_that_any_other_reader_finds(time):
    assert observations_from_record(RECORD | {"time": time}).tai_ns.tolist() == [parse_time(time)]


def test_a_covariance_may_be_asymmetric_by_rounding_only():
    assert observations_from_record(RECORD | {"covariance": [[4, 0.1], [0.1 + 1e-12, 1]]}).covariance[0, 0, 0] == 4
    with pytest.raises(InputError, match="symmetric"):
        observations_from_record(RECORD | {"covariance": [[4, 0.1], [0.2, 1]]})


def test_a_map_keeps_its_values_to_a_fraction_of_a_decibel():
    snr_db = np.random.default_rng(1).uniform(-10, 40, (5, 7))
    sent = RangeDopplerMap(10**18 + 1, 1e6 + 150 * np.arange(7), np.linspace(-9, 9, 5), snr_db)
    received = map_from_record(decode_record(encode_record(map_record(sent))))
    assert received.tai_ns == sent.tai_ns
    assert np.array_equal(received.range_m, sent.range_m)
    assert np.array_equal(received.range_rate_m_s, sent.range_rate_m_s)
    assert received.snr_db == pytest.approx(snr_db, abs=0.1)


def test_a_large_map_fits_a_record_and_keeps_its_peak():
    snr_db = np.full((1024, 1501), -np.inf)
    snr_db[700, 1234] = 30
    sent = RangeDopplerMap(10**18, np.arange(1501.0), np.arange(1024.0), snr_db)
    received = map_from_record(decode_record(encode_record(map_record(sent))))
    row, column = np.unravel_index(received.snr_db.argmax(), received.snr_db.shape)
    assert received.snr_db[row, column] == pytest.approx(30)
    assert (received.range_rate_m_s[row], received.range_m[column]) == pytest.approx((700, 1234), abs=1)
