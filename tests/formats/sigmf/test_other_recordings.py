"""Recordings written by SciPy, GNU Radio and Digital RF, or byte by byte, and the keys that describe them."""

import io
import json
import struct
import sys
import time
import types

import digital_rf
import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import wavfile

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.config.scenario import Scenario
from orbitdet.formats.sigmf import open_recording
from orbitdet.formats.sigmf.dwells import dwell_count, recorded_dwells
from support.recordings import write_recording

RATE_HZ, COUNT = 8000, 4000
TIMES_S = np.arange(COUNT) / RATE_HZ
TONE = (0.5 * np.exp(2j * np.pi * 700 * TIMES_S)).astype(np.complex64)
PARTS = TONE.view(np.float32).reshape(-1, 2)
NOON, NOON_UNIX_S = "2025-03-14T12:00:00Z", 1_741_953_600


def scenario_of(path, **keys):
    return Scenario().changed({"source.path": str(path)} | {key.replace("__", "."): keys[key] for key in keys})


def opened(path, **keys):
    return open_recording(scenario_of(path, **keys))


def whole(recording):
    return recording.read(0, recording.count)[:, 0]


def wav(data, channels=2, bits=16, size=None, before=b"", after=b"", mark=b"RIFF", code=1):
    layout = struct.pack("<2H2I2H", 0xFFFE, channels, RATE_HZ, 0, channels * bits // 8, bits)
    layout += struct.pack("<2HIH14x", 22, bits, 0, code)
    data_head = b"data" + struct.pack("<I", len(data) if size is None else size)
    return mark + bytes(4) + b"WAVE" + before + b"fmt " + struct.pack("<I", 40) + layout + data_head + data + after


SHORTS = np.rint(PARTS * 2**15).astype("<i2").tobytes()


@pytest.mark.parametrize(
    "dtype, scale, zero", [("u1", 2**7, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0), ("f8", 1, 0)]
)
def test_wav_of_every_width_is_iq(tmp_path, dtype, scale, zero):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, (PARTS.astype(float) * scale + zero).astype(dtype))
    recording = opened(tmp_path / "a.wav")
    assert (recording.sample_rate_hz, recording.channels) == (RATE_HZ, 1)
    np.testing.assert_allclose(whole(recording), TONE, atol=max(1.5 / scale, 1e-6) if scale > 1 else 0)


@pytest.mark.parametrize(
    "content",
    [
        wav(np.rint(PARTS * 2**23).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes(), bits=24),
        wav(SHORTS, size=0),
        wav(SHORTS, size=1000),
        wav(SHORTS, before=b"JUNK\3\0\0\0abc\0", after=b"LIST\4\0\0\0INFO"),
        wav(
            SHORTS,
            size=0xFFFFFFFF,
            mark=b"RF64",
            before=b"ds64" + struct.pack("<I3QI", 28, 0, len(SHORTS), COUNT, 0),
            after=b"LIST\4\0\0\0INFO",
        ),
    ],
    ids=["24-bit", "never closed", "overflowed", "other chunks", "RF64"],
)
def test_wav_headers_as_recorders_leave_them(tmp_path, content):
    (tmp_path / "a.wav").write_bytes(content)
    np.testing.assert_allclose(whole(opened(tmp_path / "a.wav")), TONE, atol=1e-4)


@pytest.mark.parametrize(
    "content, keys, cause",
    [
        (wav(SHORTS, channels=3), {}, "3 channels"),
        (wav(SHORTS, bits=8, code=7), {}, "WAV format 7"),
        (wav(b""), {}, "holds no samples"),
        (wav(SHORTS)[:30], {}, "no data chunk"),
        (SHORTS, {}, "no WAV header"),
        (wav(SHORTS), {"recording__raw_datatype": "ci16_le"}, "leave out recording.raw_datatype"),
        (wav(SHORTS), {"recording__converter_hz": 1e9}, "states no frequency"),
    ],
    ids=range(7),
)
def test_an_unsound_wav_is_refused(tmp_path, content, keys, cause):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / "a.wav", **keys)


@pytest.mark.parametrize("columns", [[1], [1, 1], [0, 1]], ids=["mono", "copied", "one silent"])
@pytest.mark.parametrize("invert", [False, True])
def test_audio_is_one_sideband_however_it_is_cut(tmp_path, columns, invert):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, np.outer(TONE.real, columns).squeeze().astype("f4"))
    recording = opened(tmp_path / "a.wav", recording__invert=invert)
    samples = np.concatenate([recording.read(first, 500)[:, 0] for first in range(500, 3500, 500)])
    np.testing.assert_allclose(samples, (TONE.conj() if invert else TONE)[500:3500], atol=1e-3)


@pytest.mark.parametrize(
    "name, carrier_hz, late_s",
    [
        ("SDRSharp_20250314_120000Z_437512345Hz_IQ.wav", 437_512_345, 0),
        ("HDSDR_20250314_120000Z_145900kHz_RF.wav", 145.9e6, 0),
        ("gqrx_20250314_120000_437500000_8000_fc.raw", 437.5e6, 0),
        ("2025-03-14_12-00-00_8000SPS_137100000Hz.cf32", 137.1e6, 0),
        ("2025-03-14_12-00-00-250_8000SPS_2274000000Hz.f32", 2274e6, 0.25),
    ],
)
def test_a_name_gives_time_and_frequency(tmp_path, name, carrier_hz, late_s):
    (tmp_path / name).write_bytes(wav(SHORTS) if name.endswith("wav") else TONE.tobytes())
    recording = opened(tmp_path / name)
    assert (recording.carrier_hz, recording.sample_rate_hz) == (carrier_hz, RATE_HZ)
    assert recording.captures[0].tai_ns == parse_time(NOON) + round(late_s * 10**9) and recording.time_sigma_s > 0.5
    np.testing.assert_allclose(whole(recording), TONE, atol=1e-4)


def test_a_local_time_is_converted_with_a_warning_and_yields_to_the_scenario(tmp_path, monkeypatch):
    (path := tmp_path / "baseband_437500000Hz_14-00-00_14-03-2025.wav").write_bytes(wav(SHORTS))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        with pytest.warns(OrbitdetWarning, match="no time zone"):
            recording = opened(path)
    time.tzset()
    assert (recording.captures[0].tai_ns, recording.carrier_hz) == (parse_time(NOON), 437.5e6)
    assert opened(path, source__start=NOON).captures[0].tai_ns == parse_time(NOON)


def test_the_auxi_chunk_is_finer_than_the_name(tmp_path):
    auxi = b"auxi" + struct.pack("<I8H16xI", 36, 2025, 3, 5, 14, 12, 0, 0, 125, 145_900_321)
    (path := tmp_path / "HDSDR_20250314_120000Z_145900kHz_RF.wav").write_bytes(wav(SHORTS, before=auxi))
    recording = opened(path)
    assert (recording.captures[0].tai_ns, recording.carrier_hz) == (parse_time(NOON) + 125_000_000, 145_900_321)


def test_a_collection_is_an_array_over_the_time_that_its_members_share(tmp_path):
    write_recording(tmp_path / "a", TONE, [{"datetime": NOON, "frequency": 1e9}])
    write_recording(tmp_path / "b", 2 * TONE[100:], [{"datetime": "2025-03-14T12:00:00.1Z", "frequency": 1e9}])
    path = tmp_path / "array.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "a"}, ["b", "hash"]]}}))
    with pytest.warns(OrbitdetWarning, match="share only 3900"):
        recording = opened(path)
    assert recording.captures[0].tai_ns == parse_time(NOON) + 10**8
    np.testing.assert_array_equal(recording.read(0, recording.count), np.outer(TONE[100:], [1, 2]))
    write_recording(tmp_path / "b", TONE, [{"datetime": NOON, "frequency": 2e9}])
    with pytest.raises(InputError, match="different frequencies"):
        opened(path)


@pytest.mark.parametrize("is_detached", [False, True])
def test_what_the_file_meta_sink_writes_is_read(tmp_path, is_detached):
    def tag(offset, key, value):
        return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F})

    times = [pmt.make_tuple(pmt.from_uint64(NOON_UNIX_S + late_s), pmt.from_double(0.5)) for late_s in (0, 9)]
    tags = [tag(0, "rx_time", times[0]), tag(0, "rx_freq", pmt.from_double(435e6)), tag(2500, "rx_time", times[1])]
    path, top = tmp_path / "pass.dat", gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(path), RATE_HZ, 1, blocks.GR_FILE_FLOAT, True, 1000, pmt.make_dict(), is_detached
    )
    top.connect(source := blocks.vector_source_c(TONE, False, 1, tags), sink)
    top.run()
    sink.close()
    recording = opened(path)
    found = [(one.first_sample, one.tai_ns - parse_time(NOON), one.carrier_hz) for one in recording.captures]
    assert source and found == [(0, 500_000_000, 435e6), (2500, 9_500_000_000, 435e6)]
    np.testing.assert_array_equal(whole(recording), TONE)


@pytest.mark.parametrize("dtype, is_continuous", [("c8", True), ("i2", True), ("i2", False)])
def test_digital_rf_is_read_around_its_gaps(tmp_path, dtype, is_continuous):
    (folder := tmp_path / "ch0" / "metadata").mkdir(parents=True)
    first, stored = NOON_UNIX_S * RATE_HZ, TONE if dtype == "c8" else np.rint(PARTS * 2**15).astype("i2")
    options = {"is_continuous": is_continuous, "marching_periods": False}
    with digital_rf.DigitalRFWriter(str(folder.parent), dtype, 3600, 1000, first, RATE_HZ, 1, **options) as writer:
        writer.rf_write(stored[:2000])
        writer.rf_write(stored[2000:], 3000)
    digital_rf.DigitalMetadataWriter(str(folder), 3600, 1, RATE_HZ, 1, "metadata").write(
        first, {"center_frequencies": np.array([930e6])}
    )
    recording = open_recording(scenario := scenario_of(tmp_path))
    dwells = list(recorded_dwells(recording, 2000, scenario.source))
    assert recording.carrier_hz == 930e6
    assert [dwell.start_tai_ns - parse_time(NOON) for dwell in dwells] == [0, 375_000_000]
    np.testing.assert_allclose(np.concatenate([dwell.samples[:, 0] for dwell in dwells]), TONE, atol=1e-4)


@pytest.mark.parametrize("datatype", ["cf32_le", "rf32_le"])
def test_standard_input_is_read_to_its_end(monkeypatch, datatype):
    stored = TONE if datatype[0] == "c" else TONE.real
    monkeypatch.setattr(sys, "stdin", types.SimpleNamespace(buffer=io.BytesIO(stored.tobytes() + b"x")))
    scenario = scenario_of("-", source__start=NOON, radar__sample_rate_hz=RATE_HZ, recording__raw_datatype=datatype)
    dwells = list(recorded_dwells(open_recording(scenario), 900, scenario.source))
    assert len(dwells) == 4
    np.testing.assert_allclose(dwells[2].samples[:, 0], TONE[1800:2700], atol=1e-3)


def test_a_date_is_overridden_by_its_own_key_and_an_unset_clock_is_named(tmp_path):
    captures = [{"datetime": "1970-01-01T00:00:01Z"}, {"sample_start": 10, "datetime": "1970-01-01T00:00:08Z"}]
    path = write_recording(tmp_path / "a", TONE, captures)
    with pytest.raises(InputError, match=r"1970-01-01T00:00:01Z, which is not plausible.*recording\.start"):
        opened(path, source__start=NOON)
    assert [one.tai_ns - parse_time(NOON) for one in opened(path, recording__start=NOON).captures] == [0, 7 * 10**9]
    write_recording(tmp_path / "a", TONE, [{"datetime": NOON}])
    with pytest.warns(OrbitdetWarning, match="source.start is not used"):
        assert opened(path, source__start="2025-03-14T13:00:00Z").captures[0].tai_ns == parse_time(NOON)


@pytest.mark.parametrize(
    "converter_hz, carrier_hz, expected", [(9750e6, 10489e6, TONE), (-5150e6, 4411e6, TONE.conj())]
)
def test_a_converter_moves_the_tuning_and_from_above_mirrors_it(tmp_path, converter_hz, carrier_hz, expected):
    recording = opened(
        write_recording(tmp_path / "a", TONE, [{"frequency": 739e6}]), recording__converter_hz=converter_hz
    )
    assert recording.carrier_hz == carrier_hz
    np.testing.assert_array_equal(whole(recording), expected)


@pytest.mark.parametrize("is_stated", [True, False])
def test_a_radar_that_is_retuned_keeps_one_carrier(tmp_path, is_stated):
    heard = TONE * np.exp(-2j * np.pi * 333 * np.maximum(TIMES_S - 0.2, 0))
    captures = [{"frequency": 1e9}, {"sample_start": 1600, "frequency": 1e9 + 333}][: 1 + is_stated]
    path = write_recording(tmp_path / "a", heard.astype("c8"), captures, sample_rate=RATE_HZ)
    recording = opened(path, recording__retunes=None if is_stated else [[0.2, 1e9 + 333]])
    assert recording.carrier_hz == 1e9
    np.testing.assert_allclose(whole(recording), TONE, atol=1e-5)


def test_gaps_of_nan_the_interval_and_the_duration_choose_the_dwells(tmp_path):
    samples = TONE.copy()
    samples[250:430] = np.nan
    path = write_recording(tmp_path / "a", samples, [{"datetime": NOON}])

    def starts(**keys):
        scenario = scenario_of(path, **keys)
        with pytest.warns(OrbitdetWarning):
            dwells = list(recorded_dwells(open_recording(scenario), 200, scenario.source))
        return [(dwell.start_tai_ns - parse_time(NOON)) // 10**6 for dwell in dwells]

    assert starts(source__duration_s=1.1) == [0, 430, 630, 830]
    assert starts(source__dwell_interval_s=1) == [0, 1030, 2030, 3030]
    scenario = scenario_of(path, source__dwell_interval_s=1, source__duration_s=2.5)
    assert dwell_count(open_recording(scenario), 200, scenario.source) == 3
