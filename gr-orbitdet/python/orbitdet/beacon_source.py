"""The block that simulates a satellite's own transmitter."""

from collections.abc import Iterator

from orbitdet.pipeline.beacon import build_beacon_channel

from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import time_tags


class beacon_source(Source):
    """The targets' downlink as the station hears it, with `rx_time` on each run of dwells.

    A setting left as None is taken from the scenario's `[beacon]` or `[source]` table.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        offset_hz: float | None = None,
        drift_hz_s: float | None = None,
        seed: int | None = None,
        speed: float | None = None,
    ) -> None:
        own = {"beacon.offset_hz": offset_hz, "beacon.drift_hz_s": drift_hz_s, "source.seed": seed}
        settings = BlockSettings(scenario, changes, own)
        self._channel = build_beacon_channel(settings.scenario)
        super().__init__(settings, 1, self._channel.plan.count, speed)

    def _pieces(self) -> Iterator[Piece]:
        beacon, plan = self._channel.beacon, self._channel.plan
        for index in range(plan.count):
            tai_ns, starts_run = plan.start_of(index), index == 0 or plan.interval_samples > plan.dwell_samples
            tags = time_tags(tai_ns, beacon.sample_rate_hz, beacon.carrier_hz) if starts_run else {}
            yield Piece(tai_ns, self._channel.simulate(tai_ns).samples, tags)
