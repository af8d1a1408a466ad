"""The list of commands, and how each one ends: with a status and a plain message, never a traceback."""

import os
import sys
import warnings

import typer

from .._collector import collect_rarely
from ..errors import OrbitdetError
from . import bench, calibrate, design, doctor, download, files, focus, keys, run, study
from .terminal import say, show_warning

app = typer.Typer(
    help="Radio samples in, satellite orbits out. Try: orbitdet run leo-pass",
    epilog="Exit status: 0, a result; 1, sound input but no trustworthy result; 2, bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    run.listen,
    run.station,
    files.fit,
    files.identify,
    files.predict,
    design.design,
    focus.focus,
    study.study,
    calibrate.calibrate,
    bench.bench,
    run.grc,
    keys.keys,
    download.download,
    doctor.doctor,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run the command in `arguments`, by default those of this process, and exit with its status."""
    # Our matrices are small: more threads only spin, on the cores that the flowgraph needs.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    collect_rarely()
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            app(arguments, prog_name="orbitdet")
        except Exception as error:
            if os.environ.get("ORBITDET_DEBUG"):
                raise
            say(f"error: {_explain(error)}")
            sys.exit(error.exit_status if isinstance(error, OrbitdetError) else 1)


def _explain(error: Exception) -> str:
    if isinstance(error, OrbitdetError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"a fault in orbitdet ({type(error).__name__}: {error}); ORBITDET_DEBUG=1 shows where"
