"""The commands that work on files: `fit`, `identify` and `predict`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import options
from .terminal import conclude, fit_progress

Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="Tracking data in any mix: TDM, STRF .dat and sites.txt, CSV, IOD, detections.jsonl, OEM or SP3.",
        show_default=False,
    ),
]
Config = Annotated[
    str | None, Option(metavar="SCENARIO", help="The stations and settings: a TOML file or a built-in name.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The output folder.  [default: orbitdet-out/NAME-COMMAND]")]
Object = Annotated[str | None, Option("--object", metavar="NAME", help="Which object, where the files name several.")]


def fit(
    files: Files,
    config: Config = None,
    method: Annotated[str | None, Option(metavar="NAME", help="The estimator: estimator.method.")] = None,
    initial: options.Initial = None,
    norad_id: options.NoradId = None,
    epoch: options.Epoch = None,
    object_name: Object = None,
    overrides: options.Overrides = None,
    out: Out = None,
) -> None:
    """Fit an orbit to tracking files."""
    from .. import session

    folder = options.folder_from(out, config or str(files[0]), "-fit")
    with fit_progress() as progress:
        outcome = session.fit(
            [path.expanduser() for path in files],
            options.scenario_from(config, [*(overrides or ()), *([f"estimator.method={method}"] if method else [])]),
            folder,
            initial=initial and initial.expanduser(),
            norad_id=options.number_from(norad_id, initial),
            epoch_tai_ns=options.epoch_from(epoch),
            object_name=object_name,
            scenario_path=Path(config).expanduser() if config else None,
            progress=progress,
        )
    conclude(outcome.summary if outcome.solution.fits else "", folder, outcome.error)


def identify(
    files: Files,
    catalogue: Annotated[
        Path, Option("--catalogue", "--catalog", metavar="TLES", help="A file of TLEs or OMMs.", show_default=False)
    ],
    config: Config = None,
    carrier: Annotated[
        str,
        Option(
            metavar="MODEL",
            help="What is fitted to frequencies: one 'constant' carrier, one with a 'drift', "
            "one for each 'station' or each 'pass', or nothing where it is 'known'.",
        ),
    ] = "constant",
    object_name: Object = None,
    overrides: options.Overrides = None,
    out: Out = None,
) -> None:
    """Find which catalogued object the tracking files are of."""
    from .. import session

    folder = options.folder_from(out, config or str(files[0]), "-identify")
    model: Any = carrier.lower()  # the library checks it
    outcome = session.identify(
        [path.expanduser() for path in files],
        options.scenario_from(config, overrides),
        catalogue.expanduser(),
        folder,
        carrier=model,
        object_name=object_name,
        scenario_path=Path(config).expanduser() if config else None,
    )
    conclude(outcome.summary, folder, outcome.error)


def predict(
    orbit_files: Annotated[
        list[Path],
        Argument(metavar="ORBIT_FILE...", help="Any of result.json, OPM, OEM, SP3, OMM or TLE.", show_default=False),
    ],
    config: Config = None,
    norad_id: Annotated[
        list[str] | None, Option(metavar="N", help="Only this object, by its number. Repeatable.  [default: all]")
    ] = None,
    object_name: Annotated[
        list[str] | None, Option("--object", metavar="NAME", help="Only this object, by its name. Repeatable.")
    ] = None,
    start: Annotated[str | None, Option(metavar="UTC", help="A time, or 'now'.  [default: the orbit's epoch]")] = None,
    stop: Annotated[str | None, Option(metavar="UTC", help="A time, or 'now'; instead of --duration.")] = None,
    duration: Annotated[str | None, Option(metavar="TIME", help="Such as 90min, 12h or 3d.  [default: 1d]")] = None,
    step: Annotated[str, Option(metavar="TIME", help="Between rows. It does not affect the passes.")] = "60s",
    station: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this station. Repeatable.  [default: all]")
    ] = None,
    min_elevation: Annotated[float, Option(metavar="DEG", help="Where a pass begins and ends.")] = 0.0,
    carrier: Annotated[
        float | None,
        Option(metavar="HZ", help="For Doppler shifts.  [default: the one fitted, or radar.carrier_hz]"),
    ] = None,
    overrides: options.Overrides = None,
    out: Out = None,
) -> None:
    """Predict an ephemeris, a TLE, passes, pointing and Doppler, for one object or several."""
    from ..session.predicting import Request
    from ..session.predicting_several import predict_all

    folder = options.folder_from(out, str(orbit_files[0]), "-predict")
    numbers = [options.number_from(one, orbit_files[0]) or 0 for one in norad_id or ()]
    request = Request(
        options.scenario_from(config, None),
        start_tai_ns=options.epoch_from(start, "--start"),
        stop_tai_ns=options.epoch_from(stop, "--stop"),
        duration_s=None if duration is None else options.seconds_from(duration, "--duration"),
        step_s=options.seconds_from(step, "--step"),
        stations=station or (),
        min_elevation_rad=math.radians(min_elevation),
        carrier_hz=carrier,
        overrides=overrides or (),
    )
    summary, error = predict_all(
        [path.expanduser() for path in orbit_files], request, folder, numbers, object_name or ()
    )
    conclude(summary, folder, error)
