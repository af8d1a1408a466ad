"""Every public function, class, method and block has a docstring, which names each of its arguments."""

import dataclasses
import enum
import functools
import inspect
import re

import pydantic

from released.interface import own_members, public_names, signature
from support.data import REPOSITORY

# GNU Radio's scheduler calls these, and its manual describes them.
SCHEDULER_METHODS = {"work", "general_work", "forecast", "start", "stop"}


def written(thing):
    """The docstring that somebody wrote, and not the one that `dataclass` makes of the signature."""
    text = thing.__doc__ or ""
    return "" if text.startswith(f"{thing.__name__}(") else text


def faults(text, arguments):
    """An argument is named in backticks, or before a colon in a list of `Args:`, as the blocks have it."""
    listed = re.findall(r"^ +((?:\w+,\s+)*\w+): ", text.partition("Args:")[2], re.MULTILINE)
    named = set(re.findall(r"\w+", " ".join([*re.findall(r"`([^`]*)`", text), *listed])))
    return [f"does not name {one}" for one in arguments if one not in named] if text else ["has no docstring"]


def arguments_of(function):
    return [name for name, *_ in signature(function) or () if name != "cls" and name[0] != "_"]


def constructor_faults(thing):
    """A class's arguments may be named by the class, by its bases in the project, or by their `__init__`."""
    ours = [base for base in thing.__mro__ if "orbitdet" in base.__module__]
    parts = [*ours, *(base.__init__ for base in ours if not dataclasses.is_dataclass(base))]
    text = " ".join(map(written, parts)) if written(thing) else ""
    # The fields of a settings table are scenario keys, which test_manual.py finds in the manual.
    return faults(text, [] if issubclass(thing, enum.Enum | pydantic.BaseModel) else arguments_of(thing))


def member_faults(thing, name, member):
    if isinstance(member, property | functools.cached_property):
        return faults(member.__doc__ or "", [])
    if not isinstance(member, classmethod | staticmethod) and not inspect.isfunction(member):
        return []
    if name in SCHEDULER_METHODS and thing.__module__.startswith("gnuradio"):
        return []
    function = getattr(thing, name)
    # The first argument of a plain method is the object itself, whatever it is called.
    bound = function.__get__(thing) if inspect.isfunction(member) else function
    return faults(inspect.getdoc(function) or "", arguments_of(bound))


def all_faults(name, thing):
    if inspect.isclass(thing):
        yield from (f"{name} {fault}" for fault in constructor_faults(thing))
        for inner, member in own_members(thing).items():
            yield from (f"{name}.{inner} {fault}" for fault in member_faults(thing, inner, member))
    elif callable(thing):
        yield from (f"{name} {fault}" for fault in faults(written(thing), arguments_of(thing)))


def test_public_docstrings_name_every_argument():
    assert [fault for name, thing in public_names(REPOSITORY).items() for fault in all_faults(name, thing)] == []


def test_a_gap_is_noticed():
    @dataclasses.dataclass
    class Dish:
        diameter_m: float

        def gain(self, carrier_hz, efficiency):
            """The gain at `carrier_hz`, with some efficiency."""

        @property
        def area_m2(self):
            pass

    Dish.__module__ = "orbitdet.example"
    assert list(all_faults("Dish", Dish)) == [
        "Dish has no docstring",
        "Dish.gain does not name efficiency",
        "Dish.area_m2 has no docstring",
    ]
