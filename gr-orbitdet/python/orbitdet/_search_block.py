"""The base of the blocks that detect, and can say why they did not."""

from collections.abc import Mapping

from orbitdet.errors import OrbitdetError
from orbitdet.pipeline.diagnosis import SearchLog

from ._record_block import RecordBlock
from ._settings import BlockSettings
from ._status import say


class SearchBlock(RecordBlock):
    """A subclass enters each dwell in `_log`."""

    def __init__(self, settings: BlockSettings, ports: Mapping[str, str]) -> None:
        super().__init__(settings, ports)
        self._log = SearchLog()
        self._status.searches[self.chain] = self

    def why_nothing(self) -> str | None:
        """Why nothing has been detected so far, in words, or None if something has."""
        scenario = self._settings.scenario
        is_simulated = self.chain in self._status.simulators or scenario.source.kind == "virtual"
        try:
            return self._log.explain(scenario if is_simulated else None)
        except OrbitdetError:
            return self._log.explain(None)

    def stop(self) -> bool:
        # A detection sink tells the estimator instead.
        if not self._status.stream_ends and self.failure is None and (cause := self.why_nothing()):
            say(f"nothing was detected: {cause}")
        return True
