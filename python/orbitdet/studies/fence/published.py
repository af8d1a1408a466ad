"""The published design, as settings of the general code."""

from ...design import Requirements, Sensor
from ...design.fence.coverage import SPHERE
from ...design.fence.site import Site
from ...radar.link_budget import from_decibels
from ..study import Study

NEEDS = Requirements()
SITE = Site(NEEDS.station, NEEDS.fans, SPHERE)
RCS_M2, REFERENCE_RANGE_M = from_decibels(-34.11), 2000e3
SENSOR = Sensor(
    SITE,
    NEEDS.bandwidth_hz,
    from_decibels(14.51) * REFERENCE_RANGE_M**4 / RCS_M2,
    look_interval_s=0.07,
    broadens=False,
    has_scan_loss=False,
)


def near(
    study: Study, name: str, unit: str, measured: float, published: float | None, expected: float, margin: float
) -> None:
    """A row whose margin is in its own unit."""
    limits = {"at_least": expected - margin, "at_most": expected + margin}
    study.row(name, unit, measured, published=published, expected=expected, **limits)
