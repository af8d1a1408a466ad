"""The block that shows range-Doppler maps in a Qt window."""

from typing import Any

import pmt

from orbitdet.errors import InputError
from orbitdet.formats.records import decode_record, map_from_record
from orbitdet.radar import RangeDopplerMap

from ._block import Block
from ._tags import from_pdu


class range_doppler_sink(Block):
    """Shows the latest of the maps that a peak search publishes. `qwidget` gives the widget to put in a window.

    The colour scale runs from 0 dB to `top_db`, or if that is None to the strongest cell so far.
    """

    def __init__(self, *, top_db: float | None = None) -> None:
        if top_db is not None and not (isinstance(top_db, int | float) and top_db > 0):
            raise InputError(f"top_db must be a positive number, or empty to follow the maps; got {top_db!r}")
        super().__init__(None, None)
        self._top_db = top_db
        self._latest: RangeDopplerMap | None = None
        self._widget: Any = None
        self.message_port_register_in(pmt.intern("maps"))
        self.set_msg_handler(pmt.intern("maps"), self._receive)

    def qwidget(self) -> Any:
        if self._widget is None:
            from ._map_widget import MapWidget

            self._widget = MapWidget(lambda: self._latest, self._top_db)
        return self._widget

    def _receive(self, message: Any) -> None:
        try:
            self._latest = map_from_record(decode_record(from_pdu(message)))
        except Exception as error:
            self._fail(error)
