"""Fetching newer space weather and Earth orientation. Nothing else in orbitdet downloads anything."""

import http.client
import tempfile
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import astropy_iers_data

from .._files import read_at_most, read_text, write_text
from ..astro import format_utc
from ..astro.environment import read_space_weather
from ..astro.orientation import MAX_DATA_BYTES, read_orientation
from ..astro.time import DAY_NS
from ..errors import InputError, NoResultError

URLS = {
    "space_weather": "https://celestrak.org/SpaceData/SW-All.txt",
    "earth_orientation": astropy_iers_data.IERS_A_URL,
}
_TIMEOUT_S = 60


def download(key: str, url: str, folder: Path) -> tuple[Path, str]:
    """Fetch `url` into `folder`, as the file for the `[data]` key `key`. Gives its path and its last day.

    An earlier file is replaced only by one that can be read. Raises `InputError` for an address that is not HTTP or
    HTTPS, and `NoResultError` if the transfer fails or brings something else.
    """
    try:
        is_web = urlsplit(url).scheme in ("http", "https") and bool(urlsplit(url).hostname)
    except ValueError:
        is_web = False
    if not is_web:
        raise InputError(f"{url!r:.200} is not an address that starts with http:// or https://")
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "orbitdet"})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
            data, length = read_at_most(response, MAX_DATA_BYTES + 1), response.headers.get("Content-Length", "")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise NoResultError(f"{url} could not be fetched: {error}") from None
    if length.isdecimal() and len(data) < min(int(length), MAX_DATA_BYTES):
        raise NoResultError(f"{url} was cut short after {len(data)} of {length} bytes")
    with tempfile.TemporaryDirectory() as scratch:
        (fetched := Path(scratch, key)).write_bytes(data)
        try:
            is_weather = key == "space_weather"
            last_ns = read_space_weather(fetched).days.stop * DAY_NS if is_weather else read_orientation(fetched)[0][-1]
        except InputError as error:
            raise NoResultError(f"what {url} sent {error.cause}") from None
        path = folder / f"{key.replace('_', '-')}.txt"
        write_text(path, read_text(fetched))
    return path, format_utc(int(last_ns))[:10]
