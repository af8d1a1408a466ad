"""What the blocks of a receiver noticed in a run, for the end of its stream."""

from typing import Any
from weakref import WeakValueDictionary

_witnesses: WeakValueDictionary[int, Any] = WeakValueDictionary()


def add_witness(block: Any) -> None:
    """Enter a `block` whose `_findings` gives fields of an end record, among them `notes`."""
    _witnesses[id(block)] = block


def findings_for(sink: Any) -> dict[str, Any]:
    """The fields from all such blocks in the chain of `sink`."""
    fields: dict[str, Any] = {}
    for block in list(_witnesses.values()):
        if block._status is sink._status and block.chain == sink.chain:
            found = block._findings()
            fields |= found | {"notes": [*fields.get("notes", ()), *found["notes"]]}
    return {key: value for key, value in fields.items() if value}
