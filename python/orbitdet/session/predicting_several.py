"""Predicting every object in some files: a folder for each, and one list of passes and one report for all."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from .._files import read_text
from ..astro import Tle
from ..errors import InputError, NoResultError
from ..formats.catalogues import is_catalogue, parse_catalogue
from ..formats.objects import is_named
from ..formats.orbit_context import OrbitContext, parse_context
from ..formats.orbits import MAX_ORBIT_BYTES, read_orbit
from ..formats.results.tables import write_named_passes
from ..formats.sp3 import is_sp3, parse_sp3
from ..report.prediction import Predicted, passes_in_order, several_summary, write_prediction_report
from ._output.folder import locked, protect_inputs, set_aside
from .predicting import Request, Source, default_start, predict_alone, predict_into, report_name

_MOST_OBJECTS = 500


def predict_all(
    paths: Sequence[Path], request: Request, folder: Path, numbers: Sequence[int] = (), names: Sequence[str] = ()
) -> tuple[str, NoResultError | None]:
    """Predict into `folder` the objects at `paths`, or only those with these catalogue `numbers` or `names`.

    It gives the summary, and an error if some could not be predicted. Raises `InputError` for bad input.
    """
    picks = len(numbers), len(names)
    # With an ephemeris, a name picks the object and a number labels its TLE.
    if (
        len(paths) == 1
        and max(picks) == 1
        and (sum(picks) == 1 or not is_catalogue(read_text(paths[0], MAX_ORBIT_BYTES)))
    ):
        number, name = next(iter(numbers), None), next(iter(names), None)
        source, context = read_orbit(paths[0], number, request.start_tai_ns, name)
        return predict_alone(folder, source, context, request, number).summary, None
    objects = _chosen([one for path in dict.fromkeys(paths) for one in _objects(path, request)], numbers, names)
    if len(objects) == 1 and len(paths) == 1 and not (numbers or names):
        objects = [read_orbit(paths[0], None, request.start_tai_ns)]  # which is stricter about damaged element sets
    if len(objects) == 1:
        return predict_alone(folder, *objects[0], request, None).summary, None
    if len(objects) > _MOST_OBJECTS:
        raise InputError(f"{len(objects)} objects are more than {_MOST_OBJECTS}; choose with --norad-id or --object")
    if request.start_tai_ns is None:
        request = replace(request, start_tai_ns=max(default_start(*one, request.stop_tai_ns) for one in objects))
    protect_inputs(folder, ["passes.csv"], paths)
    done: list[Predicted] = []
    problems = []
    with locked(folder):
        for (source, context), name in zip(objects, _distinct_names(objects), strict=True):
            try:
                found, network = predict_into(folder / _plain(name), source, context, request, None, has_report=False)
                done.append(found._replace(name=name))
            except NoResultError as error:
                problems.append(f"{name}: {error}")
        if not done:
            raise NoResultError("; ".join(problems))
        counts = Counter(note for one in done for note in one.notes)
        notes = [note for note, count in counts.items() if count == len(done)]
        notes += [f"{one.name}: {note}" for one in done for note in one.notes if counts[note] < len(done)]
        set_aside(folder, ["passes.csv", page := report_name(folder)], paths)
        if network.stations:
            write_named_passes(folder / "passes.csv", passes_in_order(done))
        write_prediction_report(folder / page, done, network, notes, problems)
    summary = several_summary(done, request.min_elevation_rad, notes)
    return summary, NoResultError("; ".join(problems)) if problems else None


def _objects(path: Path, request: Request) -> Iterator[tuple[Source, OrbitContext]]:
    text, start_ns = read_text(path, MAX_ORBIT_BYTES), request.start_tai_ns
    if is_sp3(text):
        context = parse_context(text, path)
        for name, table in parse_sp3(text, path).items():
            if len(table.epochs_tai_ns):
                yield table, replace(context, names=(name, table.object_id or "UNKNOWN"))
    elif is_catalogue(text):
        best: dict[int, Tle] = {}
        for tle in parse_catalogue(text, path):
            rivals = best.get(tle.norad_id, tle), tle
            best[tle.norad_id] = min(rivals, key=lambda one: abs(one.epoch_tai_ns - (start_ns or 2**62)))
        for tle in best.values():
            yield tle, OrbitContext(path, (tle.name or str(tle.norad_id), tle.object_id or "UNKNOWN"))
    else:
        yield read_orbit(path, None, start_ns)


def _chosen(
    objects: list[tuple[Source, OrbitContext]], numbers: Sequence[int], names: Sequence[str]
) -> list[tuple[Source, OrbitContext]]:
    def is_it(wanted: str, source: Source, context: OrbitContext) -> bool:
        return is_named(wanted, *context.names, str(source.norad_id if isinstance(source, Tle) else context.norad_id))

    wanted = [*map(str, numbers), *names]
    for label in wanted:
        if not any(is_it(label, *one) for one in objects):
            raise InputError(f"no file holds an orbit of {label!r}")
    if not objects:
        raise InputError("the files hold no orbit")
    return [one for one in objects if not wanted or any(is_it(label, *one) for label in wanted)]


def _distinct_names(objects: Sequence[tuple[Source, OrbitContext]]) -> Iterator[str]:
    """Debris shares its name, and each object needs a folder of its own."""
    names = [context.path.stem if context.names[0] == "UNKNOWN" else context.names[0] for _, context in objects]
    counts, taken = Counter(_plain(name).lower() for name in names), set()
    for place, (name, (source, _)) in enumerate(zip(names, objects, strict=True), start=1):
        if counts[_plain(name).lower()] > 1:
            name += f" {source.norad_id if isinstance(source, Tle) else place}"
        while _plain(name).lower() in taken:
            name += f" {place}"
        taken.add(_plain(name).lower())
        yield name


def _plain(name: str) -> str:
    return re.sub(r"\W+", "-", name).strip("-")[-80:] or "object"
