"""Newer space weather and Earth orientation, and their download from a server on loopback."""

import datetime
import gzip
import re
import threading
import warnings
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orbitdet import InputError
from orbitdet.astro import parse_time
from orbitdet.astro.environment import log_density_of_day, read_space_weather, use_data_files
from orbitdet.astro.orientation import read_orientation, ut1_minus_tai_s
from orbitdet.astro.time import DAY_NS
from orbitdet.cli import main
from orbitdet.config.scenario import load_scenario
from support.files import saved

DATES = [datetime.date(2060, 1, 1) + datetime.timedelta(day) for day in range(10)]
WHEN_NS, MJD = parse_time("2060-01-06"), 73_459


def weather(flux=150.0):
    indices = "3085  1" + 8 * " 20" + " 160" + 9 * "   7" + " 0.3 1 100"
    rows = [f"{date:%Y %m %d} {indices}{flux:6.1f} 0{5 * f'{flux:6.1f}'}" for date in DATES]
    return "\n".join(["DATATYPE CssiSpaceWeather", "BEGIN OBSERVED", *rows, "END OBSERVED\n"])


def weather_csv(flux=150.0):
    names = ["DATE,BSRN,ND", *(f"KP{n}" for n in range(1, 9)), "KP_SUM", *(f"AP{n}" for n in range(1, 9))]
    names += ["AP_AVG,CP,C9,ISN", *(f"F10.7_{name}" for name in ("OBS", "ADJ", "DATA_TYPE"))]
    names += [f"F10.7_{kind}_{mean}81" for kind in ("OBS", "ADJ") for mean in ("CENTER", "LAST")]
    rows = [f"{date},3085,1,{8 * '20,'}160,{9 * '7,'}0.3,1,100,{flux},{flux},OBS{4 * f',{flux}'}" for date in DATES]
    return "\n".join([",".join(names), *rows])


def finals(ut1_s=0.25):
    values = f"I  0.100000 0.000090  0.300000 0.000090  I{ut1_s:10.7f} 0.0000100"
    return "".join(f"60{date.month:2d}{date.day:2d} {MJD + i:8.2f} {values}\n" for i, date in enumerate(DATES))


def series(ut1_s=0.25, layout="{:%Y  %m  %d}   0  {:.2f}  0.1  0.3  {}  0.0"):
    return "\n".join(layout.format(date, MJD + i, ut1_s) for i, date in enumerate(DATES))


@pytest.fixture(autouse=True)
def _bundled_again():
    yield
    use_data_files(None, None)


def density(text, *saving):
    use_data_files(saved(text, *saving), None)
    with warnings.catch_warnings(action="error"):
        return log_density_of_day(WHEN_NS // DAY_NS)


def test_newer_space_weather_sets_the_density_and_older_days_keep_theirs():
    earlier = log_density_of_day(15_000)
    quiet, active = density(weather(70)), density(weather(220))
    assert 5 < np.exp(active - quiet)[13].mean() < 30, "at 420 km, a solar cycle is about a factor of ten"
    assert np.array_equal(density(weather_csv(220.0), "utf-16", "\r\n"), active)
    german = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", weather_csv(220.0).replace(",", ";").replace(".0", ",0"))
    assert np.array_equal(density(german), active)
    assert np.array_equal(log_density_of_day(15_000), earlier)


@given(
    st.floats(-0.9, 0.9),
    st.sampled_from(
        [finals, series, lambda ut1_s: "DATE;MJD;X;Y;UT1-UTC\n" + series(ut1_s, "{};{};0.1;0.3;{}").replace(".", ",")]
    ),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_every_form_of_earth_orientation_is_the_same(ut1_s, form, encoding):
    tai_ns, rows = read_orientation(saved(form(ut1_s), encoding, "\r\n"))
    assert tai_ns[5] == WHEN_NS
    assert rows[5] * [206_264.8, 206_264.8, 1] == pytest.approx([0.1, 0.3, ut1_s - 37], abs=1e-6)


@pytest.mark.parametrize(
    ("read", "text"), [(read_orientation, finals()), (read_space_weather, weather())], ids=["eop", "sw"]
)
@settings(max_examples=30)
@given(at=st.integers(0, 1400), length=st.integers(0, 140), put=st.text("09 .-x\n", max_size=3))
def test_damage_is_read_or_named(read, text, at, length, put):
    path = saved(text[:at] + put + text[at + length :])
    try:
        assert read(path)
    except InputError as error:
        assert error.path == path


@pytest.fixture
def server(monkeypatch):
    """The address of a server of `pages`, which may claim to be longer than they are."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    pages = {"/sw": gzip.compress(weather().encode()), "/eop": finals().encode(), "/html": b"<html>Sign in</html>"}
    pages["/short"] = finals(0.5).encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path in pages else 404)
            self.send_header("Content-Length", len(pages.get(self.path, b"")) + 100 * (self.path == "/short"))
            self.end_headers()
            self.wfile.write(pages.get(self.path, b""))

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()
        thread.join()


def test_what_is_downloaded_serves_a_scenario_and_survives_a_bad_download(server, tmp_path, capsys):
    def download(weather_page, orientation_page):
        urls = "--space-weather", server + weather_page, "--earth-orientation", server + orientation_page
        with pytest.raises(SystemExit) as ending:
            main(["download", "--out", str(tmp_path / "data"), *urls])
        return ending.value.code, *capsys.readouterr()

    status, shown, _ = download("/sw", "/eop")
    assert (status, shown.count("to 2060-01-10")) == (0, 2)
    status, _, errors = download("/html", "/short")
    assert status == 1 and "is not space weather" in errors and "cut short" in errors
    assert "404" in download("/none", "/sw")[2]
    (tmp_path / "site.toml").write_text(shown)
    load_scenario(tmp_path / "site.toml")
    with warnings.catch_warnings(action="error"):
        assert ut1_minus_tai_s(np.array([WHEN_NS])) == pytest.approx(0.25 - 37)
        log_density_of_day(WHEN_NS // DAY_NS)
    load_scenario("leo-pass")
    with pytest.warns(match="orbitdet download"):
        log_density_of_day(WHEN_NS // DAY_NS)
    with pytest.raises(InputError, match="cannot be read"):
        load_scenario(tmp_path / "site.toml", [f"data.space_weather={tmp_path / 'absent'}"])
