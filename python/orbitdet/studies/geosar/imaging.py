"""The published pulse and the published point target on a straight track, and the range history of a TLE."""

from dataclasses import replace

import numpy as np

from ...astro import Dynamics, Tle, parse_time
from ...astro.time import to_ns
from ...design.focus import range_history
from ...design.sar import Aperture, Chirp, Window, measure_lobe
from ..study import Study
from . import world

_PULSE = Chirp(9.65e9, 100e6, 100e-9, 400e6, speed_m_s=3e8)
_WIDE_PULSE = Chirp(9.65e9, 1e9, 100e-9, 4e9, speed_m_s=3e8)
_WINDOWS: dict[Window, tuple[float, float]] = {
    "none": (1.27, -14.8),
    "triangular": (1.95, -17.5),
    "hann": (2.12, -17.5),
}
_RANGE_M, _APERTURE_M = 3000.0, 310.88
# Made up, with the slot and the eccentricity of the source's unnamed satellite.
_TLE = (
    "1 90000U 12001A   12001.00000000  .00000000  00000-0  00000-0 0    00",
    "2 90000   0.0200 270.0000 0003500  10.0000 199.2600  1.00271000    09",
)


def pulse(study: Study) -> None:
    study.section("Pulse compression", "A 100 MHz sweep of 100 ns, with c = 3e8 m/s as published.")
    gates_m, fine_m = (np.arange(200 * step) / step * _PULSE.metres_per_sample for step in (1, 8))
    with study.figure("pulse", "The compressed pulse under each window.") as axes:
        for window, (width_m, sidelobe_db) in _WINDOWS.items():
            line = _PULSE.compress(_PULSE.echo(30.0, gates_m), window, 8)
            lobe = measure_lobe(fine_m, line)
            study.row(f"window {window}: peak", "m", lobe.place_m, published=30, tolerance=1e-3)
            study.row(f"window {window}: width", "m", lobe.width_m, expected=width_m, tolerance=0.05)
            study.row(f"window {window}: sidelobe", "dB", lobe.sidelobe_db, expected=sidelobe_db, tolerance=0.06)
            axes.plot(fine_m, 20 * np.log10(np.abs(line) + 1e-9), label=window)
        axes.set(xlabel="range (m)", ylabel="dB", xlim=(15, 45), ylim=(-45, 1))
        axes.legend()
    for label, chirp, phase_rad in (
        ("as published", _PULSE, 0.0),
        ("with the true c", replace(_PULSE, speed_m_s=299_792_458.0), -2.1118),
    ):
        line = chirp.compress(chirp.echo(30.0, np.arange(200) * chirp.metres_per_sample))
        measured_rad = float(np.angle(line[np.argmax(np.abs(line))]))
        study.row(
            f"peak phase {label}",
            "rad",
            measured_rad,
            expected=phase_rad,
            at_least=phase_rad - 0.01,
            at_most=phase_rad + 0.01,
        )


def straight_track(study: Study) -> None:
    study.section("Back-projection from a straight track", "A 1 GHz sweep, 3000 m away, over 1000 pulses.")
    track_m = np.linspace(-_APERTURE_M / 2, _APERTURE_M / 2, 1000)[:, None] * [1, 0, 0] - [0, _RANGE_M, 0]
    aperture, cut_m = Aperture(_WIDE_PULSE, track_m, np.zeros(3), 2.0), np.linspace(-0.75, 0.75, 301)
    for name, axis, width_m, sidelobe_db in (("range", 1, 0.136, -12.96), ("azimuth", 0, 0.127, -13.33)):
        lobe = measure_lobe(cut_m, aperture.image(track_m, cut_m[:, None] * np.eye(3)[axis]))
        study.row(f"{name} width", "m", lobe.width_m, published=width_m, expected=0.133, tolerance=0.06)
        study.row(
            f"{name} sidelobe", "dB", lobe.sidelobe_db, published=sidelobe_db, expected=-13.3, tolerance=0.5 / 13.3
        )
    pixels_m = cut_m[::5, None, None] * [0, 1, 0] + cut_m[::5, None] * [1, 0, 0]
    with study.figure("straight-track", "The point target.") as axes:
        level_db = 20 * np.log10(np.abs(aperture.image(track_m, pixels_m)))
        axes.figure.colorbar(axes.imshow(level_db, extent=(-0.75, 0.75) * 2, origin="lower", vmin=-40), label="dB")
        axes.set(xlabel="azimuth (m)", ylabel="range (m)")


def tle_history(study: Study) -> None:
    study.section(
        "The range history of a TLE",
        "The source's TLEs are lost, and ours is made up to resemble them, so nothing is checked.",
    )
    days = np.linspace(0, 7, 7 * 96)
    tai_ns = parse_time("2012-01-01T00:00:00") + to_ns(86_400 * days)
    range_m = range_history(Tle.from_lines(*_TLE), Dynamics(), world.site("Barcelona"), tai_ns).range_m
    study.row(
        "daily swing at Barcelona",
        "km",
        np.ptp(range_m.reshape(7, -1), axis=1).mean() / 1e3,
        published=30.3,
    )
    with study.figure("tle", "The range from Barcelona.") as axes:
        axes.plot(days, range_m / 1e3)
        axes.set(xlabel="days", ylabel="km")


def conduct(study: Study) -> None:
    pulse(study)
    straight_track(study)
    tle_history(study)
