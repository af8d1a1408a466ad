"""Arrays of equal size, compared by the bound on one pass."""

from functools import partial

import numpy as np

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...config.scenario import Scenario, load_scenario
from ...estimation.direct import orbit_bound
from ...pipeline.in_process import simulation_of
from ..study import Study

_ELEMENTS = 16


def layouts(wavelength_m: float) -> dict[str, Floats]:
    """East and north of each element."""
    steps = np.arange(_ELEMENTS)
    # A sunflower's spiral never repeats a spacing, so it has no grating lobe.
    spiral = 2 * np.sqrt(steps + 0.5) * np.exp(1j * steps * np.pi * (3 - np.sqrt(5)))
    in_wavelengths = {
        "line, east to west": steps / 2 + 0j,
        "planar, 4 x 4": (steps % 4 + 1j * (steps // 4)) / 2,
        "sparse": spiral,
    }
    return {name: wavelength_m * np.column_stack([places.real, places.imag]) for name, places in in_wavelengths.items()}


def _position_bound_m(scenario: Scenario) -> float:
    simulation = simulation_of(scenario)
    return orbit_bound(simulation.channel, simulation.plan).position_sigma_m


def conduct(study: Study) -> None:
    study.section(
        "Arrays of equal size",
        f"The bound on the position at the end of leo-pass, with {_ELEMENTS} elements. The line and the plane are "
        "spaced by half a wavelength. Correlated noise is 0.5 at that spacing.",
    )
    scenario = load_scenario("leo-pass")
    shapes = layouts(SPEED_OF_LIGHT_M_S / scenario.radar.need("carrier_hz"))
    cases = {
        (name, noise): scenario.changed(
            {"radar.elements_enu_m": [[*place, 0] for place in places.tolist()], "radar.noise_correlation": correlation}
        )
        for name, places in shapes.items()
        for noise, correlation in (("white", 0.0), ("correlated", 0.5))
    }
    bounds_m = dict(
        zip(cases, study.each("arrays", [partial(_position_bound_m, case) for case in cases.values()]), strict=True)
    )
    for (name, noise), bound_m in bounds_m.items():
        study.row(f"{name}, {noise} noise: position bound", "m", bound_m)
    with study.figure(
        "arrays", "The layouts, and their bounds in white noise.", columns=len(shapes), sharex=True, sharey=True
    ) as row:
        for axes, (name, places) in zip(row, shapes.items(), strict=True):
            axes.plot(*(places - places.mean(axis=0)).T, ".")
            axes.set(title=f"{name}: {bounds_m[name, 'white']:.0f} m", xlabel="east (m)", aspect="equal")
        row[0].set_ylabel("north (m)")
