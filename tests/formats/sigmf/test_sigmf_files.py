import os
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import sigmf

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.config.scenario import Scenario
from orbitdet.formats.sigmf import Recording, open_recording
from orbitdet.formats.sigmf.dwells import dwell_starts
from orbitdet.formats.sigmf.files import is_recording
from support.recordings import write_recording

NOISE = np.random.default_rng(0).normal(size=40_000).astype(np.float32).view(np.complex64)
NOON = "2025-03-14T12:00:00Z"


@pytest.fixture
def pair(tmp_path):
    meta = write_recording(tmp_path / "rx", NOISE, [{"sample_start": 0, "datetime": NOON}])
    return meta, meta.with_suffix(".sigmf-data")


def pack(path, files, compression="", folders=("rx",)):
    with zipfile.ZipFile(path, "w", 8) if compression == "zip" else tarfile.open(path, f"w:{compression}") as archive:
        for folder in folders:
            for file in files:
                (archive.write if compression == "zip" else archive.add)(file, f"{folder}/{file.name}")
    return path


@pytest.mark.parametrize("suffix", ["", ".gz", ".xz", ".zip"])
def test_an_archive_of_the_reference_library_is_read_in_any_order(tmp_path, pair, suffix):
    sigmf.fromfile(pair[0]).tofile(path := tmp_path / f"packed.sigmf{suffix}")
    recording = Recording(path)
    assert is_recording(path) and recording.captures[0].tai_ns == parse_time(NOON)
    for first in (15_000, 3, 19_000):
        np.testing.assert_array_equal(recording.read(first, 1000)[:, 0], NOISE[first : first + 1000])


@pytest.mark.parametrize("compression", ["", "gz", "bz2", "zip"])
def test_nothing_is_unpacked_whatever_the_members_are_called(tmp_path, pair, compression):
    (tmp_path / "inner").mkdir()
    path = pack(tmp_path / "inner" / "a.sigmf", pair, compression, ["../escaped"])
    before = sorted(tmp_path.rglob("*"))
    np.testing.assert_array_equal(Recording(path).read(0, len(NOISE))[:, 0], NOISE)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_link_in_an_archive_is_not_followed(tmp_path, pair):
    pair[1].symlink_to(pair[1].rename(tmp_path / "outside"))
    with pytest.raises(InputError, match="not in the archive as an ordinary file"):
        Recording(pack(tmp_path / "a.sigmf", pair))


def test_one_of_several_recordings_is_named(tmp_path, pair):
    path = pack(tmp_path / "a.sigmf", pair, folders=["first", "second"])
    with pytest.raises(InputError, match="holds first/rx, second/rx; name one"):
        Recording(path)
    assert Recording(path / "second" / "rx").count == len(NOISE)


@pytest.mark.parametrize("compression", ["", "gz", "xz"])
def test_a_cut_off_archive_gives_what_it_has_and_a_warning(tmp_path, pair, compression):
    path = pack(tmp_path / "a.sigmf", pair, compression)
    os.truncate(path, 81_920)
    with pytest.warns(OrbitdetWarning, match=r"a\.sigmf/rx\.sigmf-data: is cut off"):
        recording = Recording(path)
    assert 9000 < recording.count < 12_000
    np.testing.assert_array_equal(recording.read(0, recording.count)[:, 0], NOISE[: recording.count])


@pytest.mark.parametrize(
    ("compression", "damage", "cause"),
    [
        ("", lambda data: data[:80_000], "is cut off before its .sigmf-meta"),
        ("", lambda data: b"no archive", "damaged, cut off or no archive"),
        ("gz", lambda data: data[:9000] + b"wrong" + data[9005:], "damaged"),
        ("zip", lambda data: data[:80_000], "damaged"),
    ],
)
def test_a_damaged_archive_is_refused(tmp_path, pair, compression, damage, cause):
    path = pack(tmp_path / "a.sigmf", pair[::-1], compression)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        Recording(path)


@pytest.mark.parametrize("compression", ["", "gz", "zip"])
def test_memory_does_not_grow_with_an_archive(tmp_path, pair, compression):
    os.truncate(pair[1], 32 << 20)
    path = pack(tmp_path / "a.sigmf", pair, compression)
    tracemalloc.start()
    recording = Recording(path)
    total = sum(len(recording.read(first, 1 << 14)) for first in range(0, recording.count, 1 << 14))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 4 << 20 and peak_bytes < 4 << 20


def test_a_file_cut_between_samples_gives_its_whole_dwells_and_is_named(pair):
    os.truncate(pair[1], 2500 * 8)
    with pytest.warns(OrbitdetWarning, match=r"rx\.sigmf-data: ends 500 samples into a dwell"):
        assert [first for first, _ in dwell_starts(Recording(pair[0]), 1000, None)] == [0, 1000]


def test_a_raw_file_is_described_by_the_scenario(tmp_path):
    (path := tmp_path / "dump.bin").write_bytes(bytes([0, 192, 128, 96, 128, 128, 160, 64]))
    keys = {
        "source.path": str(path),
        "source.start": NOON,
        "radar.sample_rate_hz": 2e6,
        "recording.raw_datatype": "cu8",
    }
    scenario = Scenario().changed(keys | {"radar.elements_enu_m": [[0, 0, 0], [1, 0, 0]]})
    recording = open_recording(scenario)
    assert recording.read(0, recording.count).tolist() == [[-1 + 0.5j, -0.25j], [0, 0.25 - 0.5j]]
    assert (recording.sample_rate_hz, recording.captures[0].tai_ns) == (2e6, parse_time(NOON))
    for key in ("source.start", "radar.sample_rate_hz", "recording.raw_datatype"):
        with pytest.raises(InputError, match=rf"dump\.bin: .*{key}"):
            open_recording(scenario.changed({key: None}))
    with pytest.raises(InputError, match=r"recording\.raw_datatype: 'complex64' is not a SigMF datatype"):
        scenario.changed({"recording.raw_datatype": "complex64"})
