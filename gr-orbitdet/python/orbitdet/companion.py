"""Opens GNU Radio Companion with these blocks in it: `python -m gnuradio.orbitdet.companion [FILE...]`."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from orbitdet.errors import InputError, OrbitdetError

from ._grc import flowgraph_folder, has_display, register_blocks
from ._status import exit_now


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m gnuradio.orbitdet.companion", description=__doc__)
    parser.add_argument("flowgraphs", nargs="*", help=".grc files or names of shipped ones; by default all of those")
    names = parser.parse_args(arguments).flowgraphs
    try:
        _open([_find(name) for name in names] or sorted(flowgraph_folder().glob("*.grc")))
    except OrbitdetError as error:
        exit_now(error)


def _find(name: str) -> Path:
    shipped = {path.stem: path for path in sorted(flowgraph_folder().glob("*.grc"))}
    path = Path(name).expanduser()
    if path.is_file():
        return path.absolute()
    if name.removesuffix(".grc") in shipped:
        return shipped[name.removesuffix(".grc")]
    raise InputError(f"is neither a file nor a shipped flowgraph ({', '.join(shipped)})", name)


def _open(paths: list[Path]) -> None:
    if not has_display():
        raise InputError("Companion needs a display, and there is none; over ssh, log in with -X")
    program = shutil.which("gnuradio-companion")
    if program is None:
        raise InputError("gnuradio-companion is not on the path; install it with GNU Radio")
    register_blocks()
    # A flowgraph runs in its own folder, so the canvas should find a scenario there too.
    if len(paths) == 1 and paths[0].parent != flowgraph_folder():
        os.chdir(paths[0].parent)
    # Companion runs flowgraphs with its own interpreter, which must therefore be the one that has orbitdet.
    os.execv(sys.executable, [sys.executable, program, *map(str, paths)])


if __name__ == "__main__":
    main()
