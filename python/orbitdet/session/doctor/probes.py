"""What the doctor tries, each in a process of its own: `python probes.py NAME`.

The last line printed is JSON: what was found, or an `error`. No probe looks for devices, since that broadcasts.
"""

import ctypes
import ctypes.util
import importlib
import importlib.metadata
import inspect
import json
import logging
import os
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any

Found = dict[str, Any]


def numpy() -> Found:
    import numpy

    return {"version": numpy.__version__, "folder": str(Path(numpy.__file__).parents[1])}


def gnuradio_files() -> Found:
    """Where GNU Radio is, without importing it. The NumPy installed beside it is the one it was built for."""
    import gnuradio

    homes = [Path(folder).parent for folder in gnuradio.__path__ if Path(folder, "gr").is_dir()]
    if not homes:
        raise ModuleNotFoundError("No module named 'gnuradio.gr'")
    beside = importlib.metadata.distributions(name="numpy", path=[str(homes[0])])
    return {"folder": str(homes[0]), "numpy": next((each.version for each in beside), None)}


def gnuradio() -> Found:
    return {"version": importlib.import_module("gnuradio.gr").version()}


def library() -> Found:
    """Where numba keeps compiled code, if it compiles and has found a place."""
    importlib.import_module("orbitdet.session")
    compiled = importlib.import_module("orbitdet.observations.light_time").predict_each
    is_compiled = hasattr(compiled, "stats")
    return {"is_compiled": is_compiled, "cache": compiled.stats.cache_path if is_compiled else None}


def blocks() -> Found:
    module = importlib.import_module("gnuradio.orbitdet")
    return {"names": [name for name in module.__all__ if isinstance(getattr(module, name), type)]}


def descriptors() -> Found:
    """Those that Companion finds when `orbitdet grc` starts it."""
    importlib.import_module("gnuradio.orbitdet._grc").register_blocks()
    return own_descriptors()


def own_descriptors() -> Found:
    """Those that Companion finds unaided."""
    logging.disable()
    keys = companion_platform().blocks
    return {"names": [key.removeprefix("orbitdet_") for key in keys if key.startswith("orbitdet_")]}


def companion_platform() -> Any:
    """Companion's library of blocks, loaded. It is here because this file also runs where orbitdet is not installed."""
    gr, platforms = (importlib.import_module(f"gnuradio.{name}") for name in ("gr", "grc.core.platform"))
    options = {"version_parts": (gr.major_version(), gr.api_version(), gr.minor_version())}
    # The builds of conda-forge and radioconda require this argument, and others refuse it.
    if "install_prefix" in inspect.signature(platforms.Platform.Config).parameters:
        options["install_prefix"] = gr.prefix()
    platform = platforms.Platform(name="orbitdet", prefs=gr.prefs(), version=gr.version(), **options)
    # Companion would start a process that imports every module of GNU Radio, for help texts that nobody sees here.
    platform._docstring_extractor = SimpleNamespace(start=_nothing, query=_nothing, finish=_nothing)
    platform.build_library()
    return platform


def _nothing(*_: object) -> None:
    pass


def gtk() -> Found:
    gi = importlib.import_module("gi")
    for name, version in (("Gtk", "3.0"), ("PangoCairo", "1.0"), ("GdkPixbuf", "2.0")):
        gi.require_version(name, version)
    gi.require_foreign("cairo", "Context")
    formats = importlib.import_module("gi.repository.GdkPixbuf").Pixbuf.get_formats()
    if not any(each.get_name() == "svg" for each in formats):
        raise ImportError("GTK has no loader for SVG icons")
    return {}


def qt() -> Found:
    importlib.import_module("PyQt5.QtWidgets")
    return {}


def uhd() -> Found:
    return {"version": importlib.import_module("gnuradio.uhd").get_version_string()}


def soapy() -> Found:
    """SoapySDR_listModules reads folders. It loads no module, and so no driver can start a search."""
    importlib.import_module("gnuradio.soapy")
    list_modules = ctypes.CDLL(ctypes.util.find_library("SoapySDR")).SoapySDR_listModules
    list_modules.restype, count = ctypes.POINTER(ctypes.c_char_p), ctypes.c_size_t()
    paths = list_modules(ctypes.byref(count))
    names = [Path(os.fsdecode(paths[index])).stem for index in range(count.value)]
    return {"names": sorted(re.sub("^lib|Support$", "", name) for name in names)}


def zeromq() -> Found:
    zmq = importlib.import_module("zmq")
    return {"version": zmq.zmq_version(), "has_curve": zmq.has("curve")}


def earth_orientation() -> Found:
    """The last Modified Julian Dates with a measured UT1, and with any."""
    lines = Path(importlib.import_module("astropy_iers_data").IERS_A_FILE).read_text().splitlines()
    days = [(float(line[7:15]), line[57]) for line in lines if line[58:68].strip()]
    return {"measured_mjd": max(day for day, kind in days if kind == "I"), "predicted_mjd": max(days)[0]}


if __name__ == "__main__":
    try:
        answer = globals()[sys.argv[1]]()
    except Exception as error:
        answer = {"error": f"{type(error).__name__}: {' '.join(str(error).split()):.300}"}
    print(f"\n{json.dumps(answer)}", flush=True)
