import json
import os
import subprocess
import sys

import jsonschema
import numpy as np
import pytest
import sigmf

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.formats.sigmf import Recording
from orbitdet.formats.sigmf.writer import RecordingWriter
from support.data import case
from support.passes import HERE

NOON = parse_time("2025-03-14T12:00:00.123456789Z")
SAMPLES = np.array([[-1 + 0.5j, -0.25j], [0.75 + 0.125j, -0.5]], np.complex64)


def started(path, *arguments, **settings):
    writer = RecordingWriter(path, 1000.0, 2, *arguments, station=HERE, **settings)
    writer.set_time(NOON, 4e8)
    return writer


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("datatype", ["cf32_le", "cf64_be", "ci32_le", "ci16_le", "ci16_be", "cu16_le", "ci8", "cu8"])
def test_both_readers_get_back_what_was_written(tmp_path, datatype):
    writer = started(tmp_path / "rx", datatype)
    writer.write(SAMPLES)
    writer.close()
    np.testing.assert_array_equal(Recording(writer.path).read(0, 2), SAMPLES)
    (theirs := sigmf.fromfile(writer.path)).validate()
    np.testing.assert_array_equal(theirs.read_samples(), SAMPLES)


def test_the_metadata_is_valid_after_every_capture(tmp_path):
    schema = jsonschema.Draft202012Validator(json.loads((case("sigmf-examples") / "sigmf-schema.json").read_text()))
    writer = started(tmp_path / "rx")
    for second in range(1, 150):
        writer.write(SAMPLES)
        writer.set_time(NOON + second * 10**9, 4e8)
        assert len(json.loads(writer.path.read_text())["captures"]) == second + 1
    schema.validate(json.loads(writer.path.read_text()))
    writer.write(SAMPLES)
    writer.close()
    schema.validate(json.loads(writer.path.read_text()))
    assert [capture.tai_ns - NOON for capture in Recording(writer.path).captures] == [n * 10**9 for n in range(150)]


def test_only_a_jump_in_time_or_tuning_starts_a_capture(tmp_path):
    writer = started(tmp_path / "rx")
    for offset_ns, carrier_hz in ((2_000_000, 4e8), (4_000_050, 4e8), (6_000_050, 5e8)):
        writer.write(SAMPLES)
        writer.set_time(NOON + offset_ns, carrier_hz)
    writer.write(SAMPLES)
    writer.close()
    found = [(each.first_sample, each.tai_ns - NOON, each.carrier_hz) for each in Recording(writer.path).captures]
    assert found == [(0, 0, 4e8), (4, 4_000_050, 4e8), (6, 6_000_050, 5e8)]


def test_a_killed_recorder_leaves_a_recording_that_says_so(tmp_path):
    program = f"""
import itertools, numpy
from orbitdet.formats.sigmf_writer import RecordingWriter
writer = RecordingWriter({str(tmp_path / "rx")!r}, 1000.0)
for second in itertools.count():
    writer.set_time({NOON} + second * 10**9)
    writer.write(numpy.full(10, second, numpy.complex64))
    if second == 500:
        print(flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        child.kill()
    with pytest.warns(OrbitdetWarning, match=r"rx\.sigmf-data: is cut off"):
        recording = Recording(tmp_path / "rx")
    last = recording.captures[-1]
    assert recording.read(last.first_sample, 1)[0, 0] == (last.tai_ns - NOON) // 10**9 >= 500


def test_a_copy_cut_between_samples_is_noticed(tmp_path):
    writer = started(tmp_path / "rx")
    writer.write(SAMPLES)
    writer.close()
    os.truncate(writer.data_path, 16)
    with pytest.warns(OrbitdetWarning, match=r"rx\.sigmf-data: is cut off after 1 samples"):
        Recording(writer.path)


def test_integers_clip_with_a_warning_and_refuse_what_is_not_finite(tmp_path):
    writer = started(tmp_path / "rx", "ci8", full_scale=0.5)
    writer.write(SAMPLES)
    with pytest.raises(InputError, match="not finite"):
        writer.write(SAMPLES * np.nan)
    with pytest.warns(OrbitdetWarning, match="3 of its 8 values were clipped"):
        writer.close()
    assert Recording(writer.path).read(0, 1).tolist() == [[-1 + 127j / 128, -0.5j]]
