"""The payload of a PDU as GNU Radio's ZeroMQ message sinks serialise it, read without GNU Radio."""

import struct

from ..errors import InputError

PDU_START = b"\x07"  # a pair; no JSON text starts so
_SYMBOL, _UNIFORM_VECTOR, _U8 = 0x02, 0x0A, 0x00
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_SCALAR_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x0B: 8, 0x0D: 8}
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # by the subtype of a uniform vector


def pdu_payload(message: bytes) -> bytes:
    """The bytes in a pair of any metadata and a u8 vector."""
    try:
        vector = _skip(message, len(PDU_START))
        start, stop = _elements(message, vector + 1)
        if message[vector : vector + 2] == bytes([_UNIFORM_VECTOR, _U8]) and stop == len(message):
            return message[start:]
    except (LookupError, struct.error):
        pass
    raise InputError("a PMT message must be a whole PDU, with one record in a vector of bytes")


def _skip(message: bytes, place: int) -> int:
    """Where the value that starts here ends. Values are counted, so that no nesting can exhaust the stack."""
    pending = 1
    while pending:
        tag, place, pending = message[place], place + 1, pending - 1
        if tag in _PAIRS:
            pending += 2
        elif tag in _SEQUENCES:
            pending, place = pending + struct.unpack_from(">I", message, place)[0], place + 4
        elif tag == _SYMBOL:
            place += 2 + struct.unpack_from(">H", message, place)[0]
        elif tag == _UNIFORM_VECTOR:
            place = _elements(message, place)[1]
        else:
            place += _SCALAR_BYTES[tag]
    return place


def _elements(message: bytes, place: int) -> tuple[int, int]:
    subtype, count, padding = struct.unpack_from(">BIB", message, place)
    start = place + 6 + padding
    return start, start + count * _ELEMENT_BYTES[subtype]
