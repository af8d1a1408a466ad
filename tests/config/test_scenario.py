import pytest

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import parse_time
from orbitdet.config.scenario import load_scenario, write_scenario

TEXT = """\
[[station]]
name = "Tromsø"
latitude_deg = 69.6
longitude_deg = 19.2

[[station]]
name = "B"
latitude_deg = 50
longitude_deg = 5

[radar]
station = "B"
dwell_s = 0.02

[source]
path = "rx.sigmf-meta"
start = 2025-03-14T09:10:00Z
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "s.toml").write_text(TEXT)
    return tmp_path / "s.toml"


def test_paths_are_relative_to_the_file_and_times_are_read(path):
    source = load_scenario(path).source
    assert (source.path, source.start) == (path.parent / "rx.sigmf-meta", parse_time("2025-03-14T09:10:00"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_and_line_end_reads_the_same(path, encoding):
    expected = load_scenario(path)
    path.write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load_scenario(path) == expected


def test_a_windows_code_page_reads_with_a_warning(path):
    path.write_text(TEXT, encoding="cp1252")
    with pytest.warns(OrbitdetWarning, match="line 2: .*Windows-1252"):
        assert load_scenario(path).station[0].name == "Tromsø"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dwell_s", "dwel_s", "line 13: unknown key radar.dwel_s; did you mean radar.dwell_s"),
        ("dwell_s", "bandwidth_hz", "did you mean waveform.bandwidth_hz"),
        ("[radar]", "[radr]", "line 11: unknown key radr; did you mean radar"),
        ("0.02", "-1", "line 13: radar.dwell_s should be greater than 0; got -1"),
        ("0.02", "nan", "radar.dwell_s"),
        ("0.02", "true", "radar.dwell_s: must be a number"),
        ("0.02", "0,02", "line 13: is not valid TOML"),
        ("dwell_s = 0.02", "range_m = [2, 1]", r"radar.range_m: must be \[lowest, highest\]"),
        ("= 50", "= 95", r"line 8: station.latitude_deg \(of station number 2\)"),
        ("latitude_deg = 50", "", "line 6: station.latitude_deg .* is missing"),
        ('station = "B"', 'station = "C"', "radar.station: station 'C' is unknown"),
        ("Tromsø", "B", "station.name 'B' is given twice"),
        ("2025-03-14T09:10:00Z", "1741943400", "source.start: must be a UTC time"),
        ("[source]", "[[target]]\nrcs_m2 = 1\n[source]", "line 15: target: needs exactly one of"),
    ],
)
def test_a_fault_names_its_key_and_line(path, old, new, message):
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_scenario(path)


def test_overrides_reach_tables_and_lists(path):
    overrides = [
        "radar.range_m=[1e5, 2e6]",
        "station.height_m=7",
        "station.B.atmosphere=false",
        "radar.dwell_s=",
    ]
    scenario = load_scenario(path, [*overrides, "waveform.kind=linear_fm"])
    assert (scenario.radar.range_m, scenario.radar.dwell_s, scenario.waveform.kind) == (
        (1e5, 2e6),
        None,
        "linear_fm",
    )
    assert [(station.height_m, station.atmosphere) for station in scenario.station] == [(7, True), (7, False)]


@pytest.mark.parametrize("override", ["dwell_s=1", "radar.dwell=1", "radar.dwell=", "station.Z.height_m=1", "x.y=1"])
def test_a_bad_override_is_refused(path, override):
    with pytest.raises(InputError, match=override[:1]):
        load_scenario(path, [override])


def test_a_written_copy_reads_the_same_from_another_folder(path, tmp_path):
    write_scenario(tmp_path / "elsewhere" / "copy.toml", load_scenario(path))
    assert load_scenario(tmp_path / "elsewhere" / "copy.toml") == load_scenario(path)
