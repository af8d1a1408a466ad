"""The command that fetches newer space weather and Earth orientation."""

import json
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import NoResultError

Url = Annotated[
    str | None, Option(metavar="URL", help="Fetch this file from here, and no file whose URL is not given.")
]


def download(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the files.")] = Path("orbitdet-data"),
    space_weather: Url = None,
    earth_orientation: Url = None,
) -> None:
    """Download space weather from CelesTrak and Earth orientation from the IERS."""
    from ..session import downloading

    given = {"space_weather": space_weather, "earth_orientation": earth_orientation}
    lines, failures = [], []
    for key, url in ({key: url for key, url in given.items() if url is not None} or downloading.URLS).items():
        try:
            path, last_day = downloading.download(key, url, out.expanduser().absolute())
        except NoResultError as error:
            failures.append(str(error))
        else:
            lines.append(f"{key} = {json.dumps(str(path), ensure_ascii=False)}  # to {last_day}")
    if lines:
        print("# Add this to a scenario:", "[data]", *lines, sep="\n")
    if failures:
        raise NoResultError("; ".join(failures))
