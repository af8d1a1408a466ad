"""Makes the example files that the manual uses. Every satellite and measurement in them is simulated.

Run it as `.venv/bin/python examples/make.py [FOLDER]`. By default it writes beside itself.
"""

import sys
from pathlib import Path

import numpy as np
from sgp4.io import fix_checksum

from orbitdet.astro import Tle, format_utc, parse_time
from orbitdet.formats import write_opm, write_tdm
from orbitdet.formats.assembly import build_channel, build_plan
from orbitdet.formats.measurement_source import MeasurementSource
from orbitdet.formats.scenario import Scenario, load_scenario, write_scenario
from orbitdet.formats.sigmf_writer import RecordingWriter
from orbitdet.observations import Observations, Quantity

HERE = Path(__file__).parent
SITE = load_scenario(HERE / "site.toml")
MONDAY, MONDAY_MJD = "2025-03-17T00:00:00Z", 60751
DAY_NS, PASS_GAP_NS = 86_400 * 10**9, 1200 * 10**9
TRACKED = 2  # the index of the object that both stations follow


def launch() -> list[Tle]:
    """Five satellites of one launch, which have begun to spread along their orbit."""
    return [
        Tle.from_lines(
            fix_checksum(f"1 9900{number}U 25999{piece}   25076.25000000  .00002000  00000-0  10000-3 0  999"),
            fix_checksum(f"2 9900{number}  97.5000 333.0000 0012000  90.0000 {anomaly:8.4f} {motion:11.8f}  100"),
            f"OBJECT {piece}",
        )
        for number, piece, anomaly, motion in zip(
            range(1, 6), "ABCDE", np.linspace(341, 349, 5), np.linspace(15.146, 15.154, 5), strict=True
        )
    ]


def passes(station: str, tle: Tle, days: int, changes: dict[str, object]) -> list[Observations]:
    """What `station` measures in each pass above 10 degrees, from Monday on."""
    source = {"kind": "measurements", "start": MONDAY, "duration_s": days * 86_400, "dwell_interval_s": 10}
    scenario = Scenario.model_validate(
        {
            "station": [SITE.network.station(station)],
            "source": source | {"min_elevation_deg": 10},
            "target": [{"tle": tle.lines}],
        }
    )
    (whole,) = MeasurementSource(scenario.changed(changes)).measurements(seed=1)
    starts = np.flatnonzero(np.diff(whole.tai_ns) > PASS_GAP_NS) + 1
    return [whole.select(rows) for rows in np.split(np.arange(len(whole)), starts)]


def write_curve(path: Path, curve: Observations) -> None:
    """Write STRF's format: the MJD, the frequency in Hz, a strength, and the site."""
    mjd = MONDAY_MJD + (curve.tai_ns - parse_time(MONDAY)) / DAY_NS
    rows = zip(mjd, curve.column(Quantity.FREQUENCY), strict=True)
    path.write_text("".join(f"{day:.8f} {hz:.1f} 1.0 {curve.link.receiver}\n" for day, hz in rows))


def write_recording(folder: Path) -> None:
    """Record the five dwells of `equatorial-circular`, at a sample rate that keeps the file small."""
    scenario = load_scenario("equatorial-circular", ["radar.sample_rate_hz=200e3"])
    channel, plan = build_channel(scenario), build_plan(scenario)
    writer = RecordingWriter(folder / "circle", channel.radar.sample_rate_hz, overwrite=True)
    for start_tai_ns in map(plan.start_of, range(plan.count)):
        writer.set_time(start_tai_ns, channel.radar.carrier_hz)
        writer.write(channel.simulate(start_tai_ns).samples)
    writer.close()
    write_scenario(folder / "circle.toml", scenario)


def make(folder: Path) -> None:
    """Write every example file but site.toml in `folder`."""
    catalogue = launch()
    tle = catalogue[TRACKED]
    (folder / "launch.tle").write_text("".join("\n".join([one.name, *one.lines, ""]) for one in catalogue))
    write_opm(folder / "separation.opm", tle.orbit_at(tle.epoch_tai_ns), tle.name)

    radar = passes("RADAR", tle, 2, {})
    for name, date in (("monday", "2025-03-17"), ("tuesday", "2025-03-18")):
        of_day = [one for one in radar if format_utc(int(one.tai_ns[0])).startswith(date)]
        write_tdm(folder / f"{name}.tdm", [(tle.name, [max(of_day, key=len)])])

    beacon = {"radar.carrier_hz": 437.15e6, "beacon.offset_hz": 800}
    for number, curve in enumerate(passes("9001", tle, 1, beacon)[:3], start=1):
        write_curve(folder / f"pass-{number}.dat", curve)
    write_recording(folder)


if __name__ == "__main__":
    make(Path(sys.argv[1]) if sys.argv[1:] else HERE)
