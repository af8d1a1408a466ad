import os
import tracemalloc

import numpy as np
import pytest
import sigmf

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.formats.sigmf import Recording
from support.data import case
from support.recordings import write_recording

RAMP = np.arange(10, dtype=np.complex64) * (1 + 2j)
NOON = "2025-03-14T12:00:00.123456789Z"


@pytest.fixture
def base(tmp_path):
    return tmp_path / "pass.1"


def spans(recording):
    return [(capture.first_sample, capture.count) for capture in recording.captures]


@pytest.mark.parametrize("order", ["le", "be"])
@pytest.mark.parametrize("component", ["f32", "f64", "i8", "i16", "i32", "u8", "u16", "u32"])
def test_full_scale_is_one_in_every_datatype(base, component, order):
    values = np.array([[-1, 0.5, 0, -0.25], [0.75, 0.125, -0.5, 0]])
    kind, bits = component[0], int(component[1:])
    stored = values if kind == "f" else (values + (kind == "u")) * 2 ** (bits - 1)
    stored = stored.astype(f"{'<' if order == 'le' else '>'}{kind}{bits // 8}")
    datatype = f"c{component}" if bits == 8 else f"c{component}_{order}"
    samples = Recording(write_recording(base, stored, datatype=datatype, num_channels=2)).read(0, 2)
    assert samples.dtype == np.complex64
    assert samples.tolist() == [[-1 + 0.5j, -0.25j], [0.75 + 0.125j, -0.5]]


def test_a_measured_recording_reads_as_the_reference_library_reads_it():
    path = case("sigmf-examples") / "V16-beacon-NB-IoT-uplink.sigmf-meta"
    recording = Recording(path)
    assert (recording.sample_rate_hz, recording.carrier_hz) == (640e3, 832_344_126)
    np.testing.assert_array_equal(recording.read(0, recording.count)[:, 0], sigmf.fromfile(path).read_samples())


@pytest.mark.parametrize("suffix", ["", ".sigmf-meta", ".sigmf-data"])
def test_either_file_or_the_base_names_a_recording(base, suffix):
    write_recording(base, RAMP)
    recording = Recording(f"{base}{suffix}")
    assert (spans(recording), recording.carrier_hz, recording.captures[0].tai_ns) == ([(0, 10)], None, None)


def test_times_keep_nanoseconds_and_carry_over_lost_samples(base):
    captures = [{"sample_start": 0, "datetime": NOON}, {"sample_start": 2}, {"sample_start": 5, "global_index": 1005}]
    recording = Recording(write_recording(base, RAMP, captures))
    assert [capture.tai_ns - parse_time(NOON) for capture in recording.captures] == [0, 2_000_000, 1_005_000_000]


def test_headers_and_a_trailer_are_skipped(base):
    stored = b"abc" + RAMP[:4].tobytes() + b"defgh" + RAMP[4:].tobytes() + b"ij"
    captures = [{"sample_start": 0, "header_bytes": 3}, {"sample_start": 4, "header_bytes": 5}]
    path = write_recording(base, stored, captures, trailing_bytes=2, dataset="raw.dat")
    path.with_suffix(".sigmf-data").rename(base.with_name("raw.dat"))
    recording = Recording(path)
    assert spans(recording) == [(0, 4), (4, 6)]
    np.testing.assert_array_equal(recording.read(2, 8)[:, 0], RAMP[2:])


@pytest.mark.parametrize("first", [0, 500])
def test_indices_may_count_from_the_offset_or_from_the_file(base, first):
    captures = [{"sample_start": first}, {"sample_start": first + 3}]
    assert spans(Recording(write_recording(base, RAMP, captures, offset=500))) == [(0, 3), (3, 7)]


@pytest.mark.parametrize(("size", "expected"), [(77, [(0, 6), (6, 3)]), (48, [(0, 6)]), (20, [(0, 2)])])
def test_a_cut_off_file_gives_what_it_has_and_a_warning(base, size, expected):
    path = write_recording(base, RAMP.tobytes()[:size], [{"sample_start": 0}, {"sample_start": 6}])
    with pytest.warns(OrbitdetWarning, match=r"pass\.1\.sigmf-data: is cut off"):
        assert spans(Recording(path)) == expected


def test_memory_does_not_grow_with_length(base):
    path = write_recording(base, RAMP)
    os.truncate(path.with_suffix(".sigmf-data"), 1 << 30)
    tracemalloc.start()
    recording = Recording(path)
    tracemalloc.reset_peak()
    last = recording.read(recording.count - 100, 100)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (recording.count, last.shape) == (1 << 27, (100, 1))
    assert peak_bytes < 1 << 20


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_sample_that_is_not_finite_is_named(base, value):
    stored = RAMP.copy()
    stored[7] = value
    with pytest.raises(InputError, match="sample 3 of channel 1 is not finite"):
        Recording(write_recording(base, stored, num_channels=2)).read(1, 4)


@pytest.mark.parametrize(
    ("overall", "captures", "cause"),
    [
        ({"datatype": "ri16_le"}, [], "real samples"),
        ({"datatype": "complex64"}, [], "not a SigMF datatype"),
        ({"datatype": "ci16"}, [], "byte order"),
        ({"datatype": None}, [], "core:datatype is missing"),
        ({"sample_rate": None}, [], "needs core:sample_rate"),
        ({"sample_rate": float("nan")}, [], "core:sample_rate must be a finite number"),
        ({"num_channels": 0}, [], "core:num_channels must be a whole number"),
        ({"num_channels": 11}, [], "holds no samples"),
        ({"dataset": "../other"}, [], "same folder"),
        ({"dataset": "absent"}, [], "absent: cannot be read"),
        ({}, [{"sample_start": 5}, {"sample_start": 2}], "not in order"),
        ({}, [{"sample_start": 0, "datetime": "noon"}], "core:datetime 'noon' is not a time"),
        ({}, [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 2, "frequency": 2e9}], "core:frequency varies"),
    ],
)
def test_bad_metadata_is_refused_with_its_cause(base, overall, captures, cause):
    with pytest.raises(InputError, match=cause):
        _ = Recording(write_recording(base, RAMP, captures, **overall)).carrier_hz


def test_broken_json_is_refused_with_its_line(base):
    path = write_recording(base, RAMP)
    path.write_text('{\n"global": {,}}')
    with pytest.raises(InputError, match="line 2: is not valid JSON"):
        Recording(path)


def test_reading_past_the_end_is_refused(base):
    with pytest.raises(InputError, match="holds 10 samples"):
        Recording(write_recording(base, RAMP)).read(8, 3)
