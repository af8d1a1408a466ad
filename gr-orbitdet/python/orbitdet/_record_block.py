"""The base of the blocks that turn dwells into stream records."""

from collections.abc import Mapping

import numpy as np
import pmt

from orbitdet.formats.records import Record, encode_record, new_record

from ._dwell_block import DwellBlock
from ._settings import BlockSettings
from ._tags import DWELLS, Tags, to_pdu

_PROGRESS_RECORDS = 200


class RecordBlock(DwellBlock):
    """Gives a byte stream of JSON lines. `ports` names the message port, if any, for each type of record."""

    def __init__(self, settings: BlockSettings, ports: Mapping[str, str] | None = None) -> None:
        super().__init__(settings, settings.channels, np.dtype(np.uint8))
        self._ports = {record_type: pmt.intern(port) for record_type, port in (ports or {}).items()}
        for port in self._ports.values():
            self.message_port_register_out(port)
        self._dwells = 0
        self._total: int | None = None

    def _notice(self, tags: Tags) -> None:
        if DWELLS in tags:
            self._total = pmt.to_long(tags[DWELLS])

    def _finish_dwell(self, records: list[Record]) -> None:
        """Send a dwell's records, and now and then the progress."""
        self._dwells += 1
        self._status.count(self, dwells=self._dwells)
        if self._dwells == self._total or self._dwells % max((self._total or 0) // _PROGRESS_RECORDS, 1) == 0:
            records = [*records, new_record("progress", dwells=self._dwells, total=self._total)]
        for record in records:
            line = encode_record(record)
            self._emit(np.frombuffer(line + b"\n", np.uint8), {})
            port = self._ports.get(record["type"])
            if port is not None and not pmt.is_null(self.message_subscribers(port)):
                self.message_port_pub(port, to_pdu(line))
