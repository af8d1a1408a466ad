"""`catalogue.sqlite`: the detections, objects, passes, orbits and burns of a station. See docs/station.md."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ...astro import Dynamics, Forces, Orbit, Spacecraft, Station, Tle, format_utc
from ...errors import InputError, OrbitdetError
from ...estimation import Fit
from ...observations import merge
from ...tracking.maintenance.catalogue import Update
from ...tracking.maintenance.objects import SpaceObject, Tracklet
from ..records import decode_record, observations_from_record
from .result import manoeuvre_fields, orbit_fields, orbit_from_fields

CATALOGUE_FORMAT = 1
_APPLICATION_ID = int.from_bytes(b"orbd")
_WAITING, _UNUSED = None, 0  # the `pass` of a detection that belongs to none
_BUSY_S = 600.0  # for which another program's reading may hold up a write
_TABLES = """
CREATE TABLE detections (id INTEGER PRIMARY KEY, digest BLOB NOT NULL UNIQUE, record TEXT NOT NULL, pass INTEGER);
CREATE INDEX detections_by_pass ON detections (pass);
CREATE TABLE stations (name TEXT PRIMARY KEY, description TEXT NOT NULL);
CREATE TABLE objects (id INTEGER PRIMARY KEY, name TEXT, norad_id INTEGER, object_id TEXT, state TEXT);
CREATE TABLE passes (
    id INTEGER PRIMARY KEY, object INTEGER, station TEXT, start TEXT, stop TEXT, detections INTEGER, problem TEXT
);
CREATE INDEX passes_by_object ON passes (object);
CREATE TABLE orbits (pass INTEGER PRIMARY KEY, object INTEGER, epoch TEXT, position_sigma_m REAL, orbit TEXT);
CREATE TABLE burns (object INTEGER, time TEXT, confirmed INTEGER, found_at_pass INTEGER, burn TEXT);
CREATE INDEX burns_by_object ON burns (object, time);
CREATE TABLE attempts (id INTEGER PRIMARY KEY, object INTEGER, start TEXT, stop TEXT, folder TEXT, outcome TEXT);
"""


class Attempt(NamedTuple):
    """A pass that a station set out to follow. It has no outcome until its detections are in the catalogue."""

    number: int
    owner: int
    start: str
    stop: str
    folder: str
    outcome: str | None


class CatalogueFile:
    """One connection, for one thread at a time. Each change is on the disk, whole, when its method returns.

    Raises `InputError` for a file that is no catalogue, or of a later format.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._db = sqlite3.connect(path, _BUSY_S, check_same_thread=False)
            self._db.execute("PRAGMA synchronous = FULL")
            if not self._one("SELECT count(*) FROM sqlite_master"):
                marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {CATALOGUE_FORMAT};"
                self._db.executescript(f"BEGIN; {_TABLES} {marks} COMMIT;")
            application, version = self._one("PRAGMA application_id"), self._one("PRAGMA user_version")
        except sqlite3.Error as error:
            raise InputError(f"cannot be opened as a catalogue: {error}", path) from None
        if application != _APPLICATION_ID or version != CATALOGUE_FORMAT:
            self.close()
            other = f"has format {version}; this version reads {CATALOGUE_FORMAT}"
            raise InputError(other if application == _APPLICATION_ID else "is another program's database", path)

    def close(self) -> None:
        self._db.close()

    def _one(self, query: str, *values: object) -> Any:
        row = self._db.execute(query, values).fetchone()
        return None if row is None else row[0]

    @contextmanager
    def _change(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._db:
                yield self._db
        except sqlite3.Error as error:
            raise OrbitdetError(f"{self.path}: cannot be written: {error}") from None

    def append(self, lines: Sequence[bytes]) -> None:
        """Keep detection records. One that is here already, as after a lost acknowledgement, is left out."""
        rows = [(hashlib.blake2b(line, digest_size=12).digest(), line.decode()) for line in lines]
        with self._change() as db:
            db.executemany("INSERT OR IGNORE INTO detections (digest, record) VALUES (?, ?)", rows)

    def waiting(self, after: int, count: int) -> list[tuple[int, str]]:
        """The numbers and records of the next detections that belong to no pass yet."""
        query = "SELECT id, record FROM detections WHERE pass IS ? AND id > ? ORDER BY id LIMIT ?"
        return self._db.execute(query, (_WAITING, after, count)).fetchall()

    def set_unused(self, detections: Sequence[int]) -> None:
        with self._change() as db:
            db.executemany("UPDATE detections SET pass = ? WHERE id = ?", [(_UNUSED, one) for one in detections])

    def stations(self) -> list[Station]:
        """Those that streams have described."""
        return [Station.model_validate_json(text) for (text,) in self._db.execute("SELECT description FROM stations")]

    def add_station(self, station: Station) -> None:
        with self._change() as db:
            db.execute(
                "REPLACE INTO stations VALUES (?, ?)", (station.name, station.model_dump_json(exclude_unset=True))
            )

    @property
    def next_pass_number(self) -> int:
        return int(self._one("SELECT coalesce(max(id), 0) + 1 FROM passes"))

    def save(self, update: Update, detections: Sequence[int]) -> None:
        """A pass, with the numbers of its detections, and all that it changed."""
        (number, seen), owner, fit = update.tracklet, update.owner, update.fit
        times = format_utc(int(seen.tai_ns[0])), format_utc(int(seen.tai_ns[-1]))
        row = number, owner and owner.number, seen.link.receiver, *times, len(seen), "; ".join(update.problems) or None
        with self._change() as db:
            db.execute("INSERT INTO passes VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            db.executemany("UPDATE detections SET pass = ? WHERE id = ?", [(number, one) for one in detections])
            if owner is not None:
                self._write_object(owner)
            if owner is not None and fit is not None:
                self._write_fit(owner.number, number, fit)

    def _write_fit(self, owner: int, number: int, fit: Fit) -> None:
        fields = orbit_fields(fit.orbit)
        row = number, owner, fields["epoch"], fit.orbit.position_sigma_m, json.dumps(fields)
        self._db.execute("INSERT INTO orbits VALUES (?, ?, ?, ?, ?)", row)
        # The latest fit has the last word on the burns within its arc. A burn keeps the pass that first showed it.
        within = "FROM burns WHERE object = ? AND time BETWEEN ? AND ?"
        where = owner, *map(format_utc, fit.span_tai_ns)
        earlier = [found for (found,) in self._db.execute(f"SELECT found_at_pass {within} ORDER BY time", where)]
        # Near the start of a sliding arc, a confirmed burn has too few passes before it to be seen again.
        self._db.execute(f"DELETE {within} AND (NOT confirmed OR ?)", (*where, bool(fit.manoeuvres)))
        for burn, found in zip(
            map(manoeuvre_fields, fit.manoeuvres), [*earlier, *[number] * len(fit.manoeuvres)], strict=False
        ):
            self._db.execute(
                "INSERT INTO burns VALUES (?, ?, ?, ?, ?)",
                (owner, burn["time"], burn["confirmed"], found, json.dumps(burn)),
            )

    def save_object(self, owner: SpaceObject) -> None:
        with self._change():
            self._write_object(owner)

    def _write_object(self, owner: SpaceObject) -> None:
        state = {
            "seed": _source_fields(owner.seed),
            "orbit": _source_fields(owner.orbit),
            "glimpse": _source_fields(owner.glimpse),
            "doubts": owner.doubts,
            "arc": [one.number for one in owner.arc],
            "forces": owner.dynamics.forces.model_dump(mode="json", exclude_unset=True),
            "spacecraft": owner.dynamics.spacecraft.model_dump(mode="json"),
        }
        row = owner.number, owner.name, owner.norad_id, owner.object_id, json.dumps(state)
        self._db.execute("REPLACE INTO objects VALUES (?, ?, ?, ?, ?)", row)

    def objects(self, dynamics: Dynamics) -> list[SpaceObject]:
        """All of them, in the world of `dynamics`."""
        found = []
        for number, name, norad_id, object_id, text in self._db.execute("SELECT * FROM objects ORDER BY id").fetchall():
            state = json.loads(text)
            own = Dynamics(dynamics.earth, Forces(**state["forces"]), Spacecraft(**state["spacecraft"]))
            owner = SpaceObject(number, name, own, norad_id, object_id, doubts=state["doubts"])
            seed, owner.orbit, owner.glimpse = (
                orbit_from_fields(state[key]) if isinstance(state[key], dict) else None
                for key in ("seed", "orbit", "glimpse")
            )
            owner.seed = Tle.from_lines(*state["seed"]) if isinstance(state["seed"], list) else seed
            owner.arc = [self._tracklet(one) for one in state["arc"]]
            found.append(owner)
        return found

    def _tracklet(self, number: int) -> Tracklet:
        records = self._db.execute("SELECT record FROM detections WHERE pass = ? ORDER BY id", (number,))
        return Tracklet(number, merge(observations_from_record(decode_record(text.encode())) for (text,) in records)[0])

    def latest_burn(self, owner: SpaceObject) -> dict[str, Any] | None:
        """With the fields that `result.json` gives a manoeuvre."""
        text = self._one("SELECT burn FROM burns WHERE object = ? ORDER BY time DESC LIMIT 1", owner.number)
        return None if text is None else dict(json.loads(text))

    def latest_problem(self, owner: SpaceObject) -> str:
        return self._one("SELECT problem FROM passes WHERE object = ? ORDER BY id DESC LIMIT 1", owner.number) or ""

    def begin_attempt(self, owner: SpaceObject, start_tai_ns: int, stop_tai_ns: int, folder: str) -> Attempt:
        row = owner.number, format_utc(start_tai_ns), format_utc(stop_tai_ns), folder
        with self._change() as db:
            number = db.execute("INSERT INTO attempts VALUES (NULL, ?, ?, ?, ?, NULL)", row).lastrowid
        return Attempt(number or 0, *row, None)

    def end_attempt(self, attempt: Attempt, outcome: str) -> None:
        with self._change() as db:
            db.execute("UPDATE attempts SET outcome = ? WHERE id = ?", (outcome, attempt.number))

    def latest_attempts(self, count: int) -> list[Attempt]:
        """The latest first."""
        return list(map(Attempt._make, self._db.execute("SELECT * FROM attempts ORDER BY id DESC LIMIT ?", (count,))))


def _source_fields(source: Orbit | Tle | None) -> Any:
    return [*source.lines, source.name] if isinstance(source, Tle) else source and orbit_fields(source)
