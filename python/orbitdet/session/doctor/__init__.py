"""Explaining a broken installation.

This file must run when nothing else does, so it imports only the standard library. It also runs as a script.
"""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

OK, NOTE, FAULT, SKIPPED = "ok", "note", "FAULT", "skipped"
_PROBES = Path(__file__).with_name("probes.py")
_TIMEOUT_S = 120
_MJD_ORIGIN = date(1858, 11, 17)
_STALE_DAYS = 120  # by then a predicted UT1 can be 10 ms out, or 5 m on the equator
_PIP = f"{shlex.quote(sys.executable)} -m pip install"
_REINSTALL = f"Reinstall orbitdet. In a checkout: {_PIP} --editable ."


class Finding(NamedTuple):
    verdict: str
    subject: str
    detail: str
    remedy: str = ""


def report() -> int:
    """Print each finding as it is made. Returns the number of faults."""
    faults = 0
    for finding in examine():
        print(f"{finding.verdict:<8}{finding.subject:<19}{finding.detail}", flush=True)
        if finding.remedy:
            print(textwrap.indent(finding.remedy, " " * 27), flush=True)
        faults += finding.verdict == FAULT
    return faults


def examine() -> Iterator[Finding]:
    """A check that could only repeat an earlier fault is skipped."""
    yield from (foundations := list(check_foundations()))
    works = {finding.subject: finding.verdict == OK for finding in foundations}
    if works["NumPy"]:
        yield from (library := list(check_library()))
    else:
        yield from (library := [Finding(SKIPPED, subject, "needs NumPy") for subject in ("Library", "Compile cache")])
    if works["GNU Radio"] and all(finding.verdict == OK for finding in library):
        yield from check_blocks()
    else:
        yield from (
            Finding(SKIPPED, subject, "needs GNU Radio and the library") for subject in ("Blocks", "Descriptors")
        )
    if works["GNU Radio"]:
        yield check_plain_companion()
        yield from check_drivers()
    else:
        yield from (Finding(SKIPPED, subject, "needs GNU Radio") for subject in ("Companion", "UHD", "SoapySDR"))
    yield from check_toolkits()
    yield check_zeromq()
    yield check_earth_orientation()


def _probe(name: str, interpreter: tuple[str, ...] = (sys.executable,)) -> dict[str, Any]:
    # Without this, the modules beside the probes would hide others of the same name.
    environment = os.environ | {"PYTHONSAFEPATH": "1"}
    try:
        done = subprocess.run(
            [*interpreter, str(_PROBES), name],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=environment,
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        return {"error": f"no answer in {_TIMEOUT_S} s"}
    except OSError as error:
        return {"error": f"{interpreter[0]}: {error.strerror}"}
    if done.returncode < 0:
        return {"error": f"it crashed the interpreter ({signal.strsignal(-done.returncode)})"}
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        return {"error": (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]}


def _companion_interpreter() -> tuple[str, ...] | None:
    """The command in gnuradio-companion's first line, which is the interpreter that GNU Radio was built for."""
    if (program := shutil.which("gnuradio-companion")) is None:
        return None
    with Path(program).open(errors="replace") as file:
        first = file.readline(500)
    return tuple(first[2:].split()) if first.startswith("#!") and "python" in first else None


def check_foundations() -> Iterator[Finding]:
    numpy, files, python = _probe("numpy"), _probe("gnuradio_files"), f"{sys.executable}, {sys.version.split()[0]}"
    other = _companion_interpreter()
    if "error" in files and other and "error" not in _probe("gnuradio_files", other):
        remedy = f"Run ./orbitdet, or install orbitdet in: {' '.join(other)} -m venv --system-site-packages FOLDER"
        yield Finding(FAULT, "Interpreter", f"{python}, cannot see GNU Radio, which belongs to {other[-1]}", remedy)
        gnuradio = Finding(SKIPPED, "GNU Radio", "needs its own interpreter")
    else:
        yield Finding(OK, "Interpreter", python)
        gnuradio = None
    built_for = files.get("numpy")
    install = f"{_PIP} --force-reinstall " + (f"'numpy=={built_for.split('.')[0]}.*'" if built_for else "numpy")
    if "error" in numpy:
        finding = Finding(FAULT, "NumPy", f"cannot be imported: {numpy['error']}", install)
    elif built_for and _version(numpy["version"])[0] > _version(built_for)[0]:
        detail = f"{numpy['version']} in {numpy['folder']}, but GNU Radio was built for {built_for}"
        finding = Finding(FAULT, "NumPy", detail, install)
    else:
        finding = Finding(
            OK, "NumPy", numpy["version"] + (f"; GNU Radio was built for {built_for}" if built_for else "")
        )
    yield finding
    yield gnuradio or _check_gnuradio(files, has_numpy=finding.verdict == OK)


def _version(text: str) -> list[int]:
    return [int(part) for part in text.lstrip("v").split(".")[:2] if part.isdigit()] or [0]


def _check_gnuradio(files: dict[str, Any], has_numpy: bool) -> Finding:
    install = "Install GNU Radio 3.10. On Debian or Ubuntu: sudo apt install gnuradio"
    if "error" in files:
        remedy = f"{install}\nIf it is there, remove any other package named gnuradio from PYTHONPATH."
        return Finding(FAULT, "GNU Radio", f"is not found: {files['error']}", remedy)
    if not has_numpy:
        return Finding(SKIPPED, "GNU Radio", "needs NumPy")
    if "error" in (found := _probe("gnuradio")):
        remedy = "Check PYTHONPATH and LD_LIBRARY_PATH for a second copy, or: sudo apt install --reinstall gnuradio"
        return Finding(FAULT, "GNU Radio", f"in {files['folder']} cannot be imported: {found['error']}", remedy)
    if _version(found["version"]) != [3, 10]:
        return Finding(FAULT, "GNU Radio", f"is version {found['version']}", install)
    return Finding(OK, "GNU Radio", f"{found['version']} in {files['folder']}")


def check_library() -> Iterator[Finding]:
    found = _probe("library")
    if "error" in found:
        yield Finding(FAULT, "Library", f"cannot be imported: {found['error']}", _REINSTALL)
        yield Finding(SKIPPED, "Compile cache", "needs the library")
    else:
        yield Finding(OK, "Library", "imports, with the packages that it needs")
        if found["is_compiled"] and not found["cache"]:
            detail = "numba has no folder to write to, so every start compiles again"
            yield Finding(FAULT, "Compile cache", detail, "Set NUMBA_CACHE_DIR to a folder that you can write to.")
        else:
            yield Finding(OK, "Compile cache", found["cache"] or "not in use, since NUMBA_DISABLE_JIT is set")


def check_blocks() -> Iterator[Finding]:
    if "error" in (blocks := _probe("blocks")):
        yield Finding(FAULT, "Blocks", f"gnuradio.orbitdet cannot be imported: {blocks['error']}", _REINSTALL)
        yield Finding(SKIPPED, "Descriptors", "needs the blocks")
        return
    yield Finding(OK, "Blocks", f"all {len(blocks['names'])} import")
    if "error" in (found := _probe("descriptors")):
        remedy = "Check GRC_BLOCKS_PATH, and the [grc] section of ~/.gnuradio/config.conf."
        yield Finding(FAULT, "Descriptors", f"Companion cannot load its blocks: {found['error']}", remedy)
    elif missing := sorted(set(blocks["names"]) - set(found["names"])):
        yield Finding(FAULT, "Descriptors", f"Companion finds none for {', '.join(missing)}", _REINSTALL)
    else:
        yield Finding(OK, "Descriptors", "`orbitdet grc` finds one for every block")


def check_plain_companion() -> Finding:
    """Started by its own name, Companion may list blocks that its interpreter cannot import."""
    remedy = "Start it with `orbitdet grc`."
    if shutil.which("gnuradio-companion") is None:
        remedy = "It comes with GNU Radio; add its folder to PATH. Only `orbitdet grc` needs it."
        return Finding(NOTE, "Companion", "gnuradio-companion is not on the path", remedy)
    if (interpreter := _companion_interpreter()) is None:
        return Finding(NOTE, "Companion", "gnuradio-companion is a wrapper, so its interpreter is unknown", remedy)
    if "error" in (found := _probe("own_descriptors", interpreter)):
        remedy = "sudo apt install --reinstall gnuradio"
        return Finding(FAULT, "Companion", f"cannot load its blocks under {interpreter[-1]}: {found['error']}", remedy)
    if not found["names"]:
        return Finding(NOTE, "Companion", "started as gnuradio-companion, it does not list our blocks", remedy)
    if "error" in (blocks := _probe("blocks", interpreter)):
        detail = f"lists our blocks, but {interpreter[-1]} cannot import them: {blocks['error']}"
        remedy += f" Take our descriptors off GRC_BLOCKS_PATH, or install orbitdet for {interpreter[-1]}."
        return Finding(FAULT, "Companion", detail, remedy)
    return Finding(OK, "Companion", f"lists our blocks, and {interpreter[-1]} imports them")


def check_drivers() -> Iterator[Finding]:
    remedy = "Only its own radios need it. It comes with Debian's gnuradio package."
    if "error" in (uhd := _probe("uhd")):
        yield Finding(NOTE, "UHD", f"cannot be imported: {uhd['error']}", remedy)
    else:
        yield Finding(OK, "UHD", f"{uhd['version']}; no device was looked for")
    if "error" in (soapy := _probe("soapy")):
        yield Finding(NOTE, "SoapySDR", f"cannot be imported: {soapy['error']}", remedy)
    elif not soapy["names"]:
        remedy = "Install your radio's, such as: sudo apt install soapysdr-module-rtlsdr"
        yield Finding(NOTE, "SoapySDR", "has no driver modules", remedy)
    else:
        yield Finding(OK, "SoapySDR", f"modules: {', '.join(soapy['names'])}; no device was looked for")


def check_toolkits() -> Iterator[Finding]:
    if "error" in (gtk := _probe("gtk")):
        # Without Companion, nothing here needs GTK.
        verdict = FAULT if shutil.which("gnuradio-companion") else NOTE
        remedy = "sudo apt install gir1.2-gtk-3.0 python3-gi-cairo librsvg2-common"
        yield Finding(verdict, "GTK", f"Companion cannot open: {gtk['error']}", remedy)
    else:
        yield Finding(OK, "GTK", "has what Companion needs")
    if "error" in (qt := _probe("qt")):
        yield Finding(NOTE, "Qt", f"Qt flowgraphs cannot open: {qt['error']}", "sudo apt install python3-pyqt5")
    else:
        yield Finding(OK, "Qt", "PyQt5 is there, for Qt flowgraphs")


def check_zeromq() -> Finding:
    found, remedy = _probe("zeromq"), f"{_PIP} --ignore-installed --only-binary pyzmq pyzmq"
    if "error" in found:
        return Finding(FAULT, "ZeroMQ", f"cannot be imported: {found['error']}", remedy)
    if not found["has_curve"]:
        return Finding(FAULT, "ZeroMQ", f"{found['version']} lacks CURVE, which streams between hosts need", remedy)
    return Finding(OK, "ZeroMQ", f"{found['version']}, with CURVE")


def check_earth_orientation() -> Finding:
    found, subject, remedy = _probe("earth_orientation"), "Earth orientation", f"{_PIP} --upgrade astropy-iers-data"
    if "error" in found:
        return Finding(FAULT, subject, f"cannot be read: {found['error']}", f"{remedy} --force-reinstall")
    measured, predicted = (_MJD_ORIGIN + timedelta(found[key]) for key in ("measured_mjd", "predicted_mjd"))
    age_days = (date.today() - measured).days
    if date.today() > predicted:
        return Finding(FAULT, subject, f"ran out on {predicted}, so today's stations would be misplaced", remedy)
    detail = f"measured to {measured} ({age_days} days ago), predicted to {predicted}"
    return Finding(NOTE, subject, detail, remedy) if age_days > _STALE_DAYS else Finding(OK, subject, detail)


if __name__ == "__main__":
    sys.exit(1 if report() else 0)
