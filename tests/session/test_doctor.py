"""Each test breaks a real installation, by what it puts on a path or does to a copy."""

import re
import shutil
import subprocess
import sys

import pytest

from orbitdet.session import doctor
from support.data import REPOSITORY

BLOCKS = REPOSITORY / "gr-orbitdet"


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Write a file into a folder that comes first on the path of every probe."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


def fault_in(findings):
    (fault,) = [finding for finding in findings if finding.verdict == doctor.FAULT]
    return f"{fault.subject}: {fault.detail} -> {fault.remedy}"


def command(*arguments):
    return subprocess.run([*arguments], capture_output=True, text=True)


def test_this_installation_is_sound():
    # The age of the Earth orientation data depends on the day.
    findings = [finding for finding in doctor.examine() if finding.subject != "Earth orientation"]
    assert [finding for finding in findings if finding.verdict not in (doctor.OK, doctor.NOTE)] == []
    assert {"Blocks", "Descriptors", "UHD", "SoapySDR"} < {finding.subject for finding in findings}


def test_the_command_runs_when_numpy_crashes_the_interpreter(plant):
    plant("numpy.py", "import os, signal; os.kill(os.getpid(), signal.SIGSEGV)")
    done = command(sys.executable, "-P", "-m", "orbitdet", "doctor")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "FAULT   NumPy              cannot be imported: it crashed the interpreter" in done.stdout
    assert "skipped Blocks" in done.stdout and "ok      ZeroMQ" in done.stdout


def test_an_interpreter_that_cannot_see_gnu_radio_is_told_which_can(tmp_path):
    command(sys.executable, "-m", "venv", "--without-pip", tmp_path)
    done = command(tmp_path / "bin" / "python", "-P", doctor.__file__)
    assert done.returncode == 1 and "FAULT   Interpreter" in done.stdout
    assert "-m venv --system-site-packages" in done.stdout


def test_a_numpy_newer_than_gnu_radio_is_explained(plant):
    plant("numpy.py", "__version__ = '9.0.0'")
    fault = fault_in(doctor.check_foundations())
    assert fault.startswith("NumPy: 9.0.0 in") and "but GNU Radio was built for" in fault and "'numpy==" in fault


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("gr/__init__.py", "import ctypes; ctypes.CDLL('libgone.so')", "libgone.so"), ("other.py", "", "is not found")],
)
def test_a_broken_or_hidden_gnu_radio_is_explained(plant, name, text, cause):
    plant("gnuradio/__init__.py", "")
    plant(f"gnuradio/{name}", text)
    fault = fault_in(doctor.check_foundations())
    assert fault.startswith("GNU Radio") and cause in fault and "PYTHONPATH" in fault


@pytest.mark.parametrize(
    ("damaged", "expected"),
    [
        ("peak_search.py", "Blocks: gnuradio.orbitdet cannot be imported"),
        ("grc/orbitdet_peak_search.block.yml", "Descriptors: Companion finds none for .*peak_search"),
    ],
)
def test_blocks_and_descriptors_are_checked_apart(tmp_path, plant, damaged, expected):
    copy = shutil.copytree(BLOCKS / "python" / "orbitdet", tmp_path / "gnuradio" / "orbitdet")
    shutil.copytree(BLOCKS / "grc", copy / "grc")
    (copy / damaged).write_text("cut of")
    assert re.match(expected, fault_in(doctor.check_blocks()))


def test_companion_that_lists_blocks_which_it_cannot_import(plant, monkeypatch):
    plant("gnuradio/orbitdet/__init__.py", "import a_package_of_another_interpreter")
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(BLOCKS / "grc"))
    assert "cannot import them" in fault_in([doctor.check_plain_companion()])


def test_nowhere_to_keep_compiled_code(tmp_path, plant, monkeypatch):
    copy = shutil.copytree(REPOSITORY / "python" / "orbitdet", tmp_path / "orbitdet", ignore=lambda *_: ["__pycache__"])
    # Permissions would not stop root, but a file in the folder's place does.
    for folder in {path.parent for path in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(copy / "errors.py"))
    monkeypatch.setenv("CACHE_DIRECTORY", str(copy / "errors.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert "Set NUMBA_CACHE_DIR" in fault_in(doctor.check_library())


def test_missing_parts_each_have_their_remedy(plant):
    plant("gi.py", "def require_version(name, version): raise ValueError(f'Namespace {name} not available')")
    plant("zmq.py", "zmq_version = lambda: '4.3.4'; has = lambda feature: False")
    plant("finals.txt", f"{'':7}51544.00{'':42}I 0.3554779\n{'':7}51909.00{'':42}P 0.0935000\n")
    plant("astropy_iers_data.py", "IERS_A_FILE = __file__.replace('astropy_iers_data.py', 'finals.txt')")
    assert "gir1.2-gtk-3.0" in fault_in(doctor.check_toolkits())
    assert "lacks CURVE" in fault_in([doctor.check_zeromq()])
    assert "ran out on 2000-12-31" in fault_in([doctor.check_earth_orientation()])


def test_soapy_modules_are_listed_without_being_loaded(tmp_path, monkeypatch):
    (tmp_path / "libbenchSupport.so").write_text("not a library")
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(tmp_path))
    assert "bench" in list(doctor.check_drivers())[-1].detail
