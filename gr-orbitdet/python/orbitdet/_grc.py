"""Finding the descriptors and flowgraphs, and compiling a flowgraph as `grcc` does."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from orbitdet._files import read_text
from orbitdet.errors import InputError, warn

_PACKAGE = Path(__file__).resolve().parent
_MAX_BYTES = 16 << 20
# In the order of a chain. The samples are recorded as they reach the first of these, as the standard chain does.
_RECEIVERS = "conditioner", "dwell_shedder", "matched_filter", "doppler_tracker", "dwell_decimator"
_NOT_IN_A_REPLAY = "delay_samples", "replica", "reference"


def _shipped(name: str, in_checkout: str) -> Path:
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parents[2] / in_checkout


def flowgraph_folder() -> Path:
    return _shipped("flowgraphs", "grc_flowgraphs")


def register_blocks() -> None:
    """Let Companion and its compiler find the descriptors, in this process and its children."""
    folders = [str(_shipped("grc", "gr-orbitdet/grc")), *os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep)]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(dict.fromkeys(filter(None, folders)))


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")) or os.uname().sysname == "Darwin"


@dataclass(frozen=True)
class Program:
    """A compiled flowgraph. Its top block is the class that is named like the file."""

    path: Path
    uses_qt: bool
    max_noutput_items: int | None


def compile_flowgraph(path: Path, folder: Path, parameters: dict[str, str], records: bool = False) -> Program:
    """Write a flowgraph's program into a folder, with new defaults for parameters that it must have.

    If it `records`, it gets a SigMF sink, unless it has one that writes where the scenario says.
    """
    flowgraph = _load(path)
    if unknown := [block.key for block in flowgraph.blocks if block.is_dummy_block and block.state == "enabled"]:
        raise InputError(f"uses blocks that are not installed: {', '.join(unknown)}", path)
    found = {block.name: block for block in flowgraph.get_parameters()}
    for name, value in parameters.items():
        if name not in found:
            raise InputError(f"needs a Parameter block with the ID {name}, as the shipped flowgraphs have", path)
        # Set before checking, because the vector lengths that are checked follow the scenario.
        found[name].params["value"].set_value(repr(value))
    # Caught, an exception in a C++ block would end its thread alone and leave the others waiting.
    flowgraph.options_block.params["catch_exceptions"].set_value("False")
    flowgraph.rewrite()
    flowgraph.rewrite()  # Only now do variables see the new parameters.
    if records:
        _add_recorder(flowgraph, path)
    flowgraph.validate()
    if not flowgraph.is_valid():
        faults = [" ".join(f"{_place(element)}: {text}".split()) for element, text in flowgraph.iter_error_messages()]
        raise InputError("does not compile:\n  " + "\n  ".join(dict.fromkeys(faults)), path)
    style = flowgraph.get_option("generate_options")
    if style not in ("no_gui", "qt_gui") or flowgraph.get_option("output_language") != "python":
        raise InputError("must generate Python, with the option No GUI or QT GUI", path)
    try:
        generator = flowgraph.parent_platform.Generator(flowgraph, str(folder))
        generator.write()
    except Exception as error:
        raise InputError(f"does not compile: {error}", path) from None
    return Program(Path(generator.file_path), style == "qt_gui", flowgraph.get_option("max_nouts") or None)


def _add_recorder(flowgraph: Any, path: Path) -> None:
    def active(name: str) -> list[Any]:
        return [block for block in flowgraph.blocks if block.key == f"orbitdet_{name}" and block.state == "enabled"]

    def value(block: Any, key: str) -> Any:
        return block.params[key].get_evaluated() if key in block.params else None

    scenario = flowgraph.evaluate("scenario")
    if any(not value(sink, "path") and value(sink, "scenario") == scenario for sink in active("sigmf_sink")):
        return
    receivers = next(filter(None, map(active, _RECEIVERS)), [])
    feeds = {wire.source_port for block in receivers for wire in block.sinks[0].connections(enabled=True)}
    if len(feeds) != 1:
        cause = "has no single receiver whose input could be recorded; add a SigMF Recording Sink with an empty File"
        raise InputError(cause, path)
    recorder = flowgraph.new_block("orbitdet_sigmf_sink")
    recorder.params["id"].set_value("orbitdet_added_recorder")
    for key in recorder.params.keys() & receivers[0].params.keys() & {"changes", "elements_enu_m"}:
        recorder.params[key].set_value(receivers[0].params[key].get_value())
    flowgraph.connect(feeds.pop(), recorder.sinks[0])
    flowgraph.rewrite()
    for key in (key for key in _NOT_IN_A_REPLAY for block in active("matched_filter") if np.any(value(block, key))):
        warn(f"the recording's scenario lacks the matched filter's {key}, so replay it through a flowgraph that has it")


def _load(path: Path) -> Any:
    from orbitdet.session.doctor.probes import companion_platform  # imported late: the standard chain has no use for it

    read_text(path, _MAX_BYTES)  # Names the cause if the file is missing or is not text.
    register_blocks()
    # The compiler logs a traceback for each fault that it also reports through the flowgraph.
    logging.getLogger("gnuradio.grc").setLevel(logging.CRITICAL)
    platform = companion_platform()
    try:
        flowgraph = platform.make_flow_graph()
        flowgraph.grc_file_path = str(path.absolute())
        flowgraph.import_data(platform.parse_flow_graph(str(path)))
    except Exception as error:
        raise InputError(f"is not a GNU Radio Companion flowgraph: {' '.join(str(error).split())}", path) from None
    return flowgraph


def _place(element: Any) -> str:
    return str(element) if element.is_block or element.parent_block is None else f"{element.parent_block}, {element}"
