"""The command `focus`."""

from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

from ..errors import InputError
from . import options
from .files import Config, Out
from .terminal import conclude

_WINDOWS = "none", "triangular", "hann"


def focus(
    orbit_file: Annotated[
        Path, Argument(metavar="ORBIT_FILE", help="A result.json, OPM, OEM, OMM or TLE.", show_default=False)
    ],
    config: Config = None,
    norad_id: options.NoradId = None,
    start: Annotated[
        str | None, Option(metavar="UTC", help="Of the aperture.  [default: so that it ends at the orbit's epoch]")
    ] = None,
    duration: Annotated[str, Option(metavar="TIME", help="Of the aperture.")] = "6h",
    site: Annotated[str | None, Option(metavar="NAME", help="Of the point.  [default: the first station]")] = None,
    requirement: Annotated[float, Option(metavar="METRES", help="On the range history.")] = 0.03,
    window: Annotated[str, Option(metavar="NAME", help=f"Across the band: {', '.join(_WINDOWS)}.")] = "none",
    overrides: options.Overrides = None,
    out: Out = None,
) -> None:
    """Say whether an orbit can focus a radar image."""
    from ..design.sar import Window
    from ..session import focusing

    if window not in _WINDOWS:
        raise InputError(f"--window takes {', '.join(_WINDOWS)}; got {window!r}")
    folder = options.folder_from(out, str(orbit_file), "-focus")
    outcome = focusing.focus(
        orbit_file.expanduser(),
        options.scenario_from(config, None),
        folder,
        norad_id=options.number_from(norad_id, orbit_file),
        start_tai_ns=options.epoch_from(start, "--start"),
        duration_s=options.seconds_from(duration, "--duration"),
        site=site,
        requirement_m=requirement,
        window=cast(Window, window),
        overrides=overrides or (),
    )
    conclude(outcome.summary, folder)
