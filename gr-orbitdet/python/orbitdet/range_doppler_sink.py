"""The block that shows range-Doppler maps in a Qt window."""

from typing import Any

import pmt

from orbitdet.errors import InputError
from orbitdet.formats.records import decode_record, map_from_record
from orbitdet.radar import RangeDopplerMap

from ._block import Block
from ._parameters import check_number
from ._status import RefusedChange
from ._tags import from_pdu


class range_doppler_sink(Block):
    """Shows the latest of the maps that a peak search publishes. `qwidget` gives the widget to put in a window.

    The colour scale runs from 0 dB to `top_db`, or if that is None to the strongest cell so far. A `top_db`
    that is not positive raises InputError.
    """

    def __init__(self, *, top_db: float | None = None) -> None:
        _check_top(top_db, InputError)
        super().__init__(None, None)
        self._top_db = top_db
        self._latest: RangeDopplerMap | None = None
        self._widget: Any = None
        self.message_port_register_in(pmt.intern("maps"))
        self.set_msg_handler(pmt.intern("maps"), self._receive)

    def set_top_db(self, top_db: float | None) -> None:
        """End the colour scale at `top_db`, or with None follow the maps. Raises InputError unless it is positive."""
        _check_top(top_db, RefusedChange)
        self._top_db = top_db

    def qwidget(self) -> Any:
        """The widget to put in a window. Call it from Qt's thread."""
        if self._widget is None:
            from ._map_widget import MapWidget

            self._widget = MapWidget(lambda: self._latest, lambda: self._top_db)
        return self._widget

    def _receive(self, message: Any) -> None:
        try:
            self._latest = map_from_record(decode_record(from_pdu(message)))
        except Exception as error:
            self._fail(error)


def _check_top(top_db: Any, error: type) -> None:
    check_number("top_db", top_db, "a positive number, or empty to follow the maps", lambda value: value > 0, error)
