"""Where a recording's bytes are: in two files, or in an archive that is read in place and never unpacked."""

import bz2
import gzip
import lzma
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..._files import read_text
from ...errors import InputError
from ..recordings.packed import Dataset, plain_file, reading

META, DATA = ".sigmf-meta", ".sigmf-data"
_MAX_META_BYTES = 256 << 20
_CHUNK_BYTES = 1 << 20
_ARCHIVE_NAME = re.compile(r"\.sigmf(\.(gz|xz|bz2|zip))?$", re.IGNORECASE)
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh": bz2.open,
}


class RecordingFiles(NamedTuple):
    path: Path  # of the metadata; in an archive, the archive's path and then the member's name
    metadata: str | bytes
    dataset: Callable[[str], Dataset]  # of a name beside the metadata


class _Member(NamedTuple):
    offset: int
    size: int
    is_cut_off: bool = False


def base_of(path: str | Path) -> str:
    return re.sub(r"\.sigmf-(meta|data)$", "", str(Path(path).expanduser()))


def is_archive_name(path: Path) -> bool:
    return _ARCHIVE_NAME.search(path.name) is not None


def is_recording(path: Path) -> bool:
    return path.suffix.startswith(".sigmf") or Path(f"{path}{META}").exists() or _archive_of(path) is not None


def locate(name: str | Path) -> RecordingFiles:
    given, path = Path(name).expanduser(), Path(base_of(name) + META)
    if (archive := _archive_of(given)) is not None:
        return _in_archive(archive, "" if given == archive else base_of(given.relative_to(archive)))
    if not path.exists() and is_archive_name(given):
        raise InputError("cannot be read: there is no such archive", given)
    if not path.exists() and given.is_file():
        raise InputError(f"has no {path.name} beside it; for a raw file, set recording.raw_datatype", given)
    return RecordingFiles(path, read_text(path, _MAX_META_BYTES), lambda beside: plain_file(path.parent / beside))


def _archive_of(path: Path) -> Path | None:
    return next((each for each in (path, *path.parents) if is_archive_name(each) and each.is_file()), None)


def _in_archive(archive: Path, wanted: str) -> RecordingFiles:
    with reading(archive):
        status = archive.stat()
        members = _members(archive.absolute(), status.st_size, status.st_mtime_ns)

    def dataset(name: str) -> Dataset:
        path = archive / posixpath.basename(name)
        if name not in members:
            raise InputError("is not in the archive as an ordinary file", path)
        return Dataset(path, lambda: _open(archive, name), *members[name])

    # macOS adds a ._ file beside each real one.
    names = [name for name in members if name.endswith(META) and not posixpath.basename(name).startswith("._")]
    chosen = [name for name in names if not wanted or f"/{name}".endswith(f"/{wanted}{META}")]
    if not names:
        is_cut_off = any(member.is_cut_off for member in members.values())
        raise InputError(f"{'is cut off before its' if is_cut_off else 'holds no'} {META} file", archive)
    if len(chosen) != 1:
        listed = ", ".join(name.removesuffix(META) for name in names)
        raise InputError(f"holds {listed:.300}; name one as {archive.name}/NAME", archive)
    metadata = dataset(chosen[0])
    if metadata.size > _MAX_META_BYTES:
        raise InputError(f"is larger than the limit of {_MAX_META_BYTES >> 20} MiB for metadata", metadata.path)
    metadata.read_into(memoryview(text := bytearray(metadata.size)), 0)
    folder = posixpath.dirname(chosen[0])
    return RecordingFiles(metadata.path, bytes(text), lambda beside: dataset(posixpath.join(folder, beside)))


def _head(archive: Path) -> bytes:
    with archive.open("rb") as file:
        return file.read(512)


def _is_zip(archive: Path) -> bool:
    return _head(archive).startswith(b"PK\3\4")


def _open(archive: Path, member: str = "") -> Any:
    """A member of a zip file, or the whole of a tar file. The content tells which, and not the suffix."""
    if _is_zip(archive):
        with zipfile.ZipFile(archive) as zipped:
            return zipped.open(member)
    head = _head(archive)
    openers = [opener for mark, opener in _DECOMPRESSORS.items() if head.startswith(mark) and head[257:262] != b"ustar"]
    return openers[0](archive) if openers else archive.open("rb")


@lru_cache(maxsize=4)
def _members(archive: Path, size: int, _modified_ns: int) -> dict[str, _Member]:
    """The ordinary files. Cached, since every block asks, and a compressed archive must be read through."""
    if _is_zip(archive):
        with zipfile.ZipFile(archive) as zipped:
            return {each.filename: _Member(0, each.file_size) for each in zipped.infolist() if not each.is_dir()}
    found = []
    with _open(archive) as stream:
        with tarfile.open(fileobj=stream, mode="r:") as tar, suppress(EOFError, tarfile.ReadError):
            for each in tar:
                if each.isreg() and not each.issparse():
                    found.append(each)
        if isinstance(stream, gzip.GzipFile | lzma.LZMAFile | bz2.BZ2File):
            size = _readable_bytes(stream)
    return {
        each.name: _Member(each.offset_data, min(each.size, left := max(size - each.offset_data, 0)), left < each.size)
        for each in found
    }


def _readable_bytes(stream: Any) -> int:
    """Read to the end, where the checksum is, or to the cut."""
    with suppress(EOFError):
        while stream.read1(_CHUNK_BYTES):
            pass
    return stream.tell()
