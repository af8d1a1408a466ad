"""Making sure that measurements are of one object, whatever each file calls it."""

import re
from pathlib import Path

from ..errors import InputError, warn
from .ccsds.kvn_xml import format_name
from .parts import Part
from .tle import catalogue_number

_NO_NAME = ("", "UNKNOWN", "NA", "NONE", "TBD")

Located = tuple[Path, Part]


def _labels(*texts: str) -> dict[str, str]:
    """The name, catalogue number and international designator among some texts, in a form that can be compared."""
    labels = {}
    for text in texts:
        plain = re.sub(r"[\W_]", "", (text if text.isascii() else format_name(text)).upper())
        if re.fullmatch(r"\d{1,9}|[A-HJ-NP-Z]\d{4}", plain, re.ASCII):
            labels["number"] = str(catalogue_number(plain))
        elif plain not in _NO_NAME:
            labels["designator" if re.fullmatch(r"\d{7}[A-Z]{1,3}", plain) else "name"] = plain
    return labels


def is_named(wanted: str, *texts: str) -> bool:
    """Whether `wanted` is one of the names, numbers and designators in `texts`, however it is punctuated."""
    return any(_labels(wanted).items() & _labels(text).items() for text in texts)


def one_object(parts: list[Located], wanted: str | None) -> tuple[list[Located], str | None, str | None]:
    """The parts about the wanted object or about none by name, then the object's name and identifier."""
    named = [(path, part, _labels(part.object_name, part.object_id)) for path, part in parts]
    if wanted is not None:
        chosen = [each for each in named if not each[2] or each[2].items() & _labels(wanted).items()]
        if not any(labels for *_, labels in chosen) and any(labels for *_, labels in named):
            present = ", ".join(list(dict.fromkeys(_shown(part) for _, part, labels in named if labels))[:10])
            raise InputError(f"no measurements are of {wanted!r}; the files are about {present}")
        named = chosen
    known: dict[str, tuple[str, Path, Part]] = {}
    for path, part, labels in named:
        shared = [kind for kind in ("number", "designator", "name") if kind in labels and kind in known]
        if shared and known[shared[0]][0] != labels[shared[0]]:
            _, other_path, other = known[shared[0]]
            cause = f"is about {_shown(part)}, but {other_path}, line {other.line}, is about {_shown(other)}"
            raise InputError(f"{cause}; choose one with --object, or give one name to both", path, part.line)
        if labels and known and not shared:
            other = next(iter(known.values()))[2]
            warn(f"{_shown(part)} is taken to be the same object as {_shown(other)}", path, part.line)
        for kind, label in labels.items():
            known.setdefault(kind, (label, path, part))

    def written(*kinds: str) -> str | None:
        found = [(kind, known[kind][2]) for kind in kinds if kind in known]
        texts = (text for kind, part in found for text in (part.object_name, part.object_id) if kind in _labels(text))
        return next(texts, None)

    return [each[:2] for each in named], written("name", "designator", "number"), written("designator", "number")


def _shown(part: Part) -> str:
    return " ".join(f"{text!r:.60}" for text in (part.object_name, part.object_id) if _labels(text))
