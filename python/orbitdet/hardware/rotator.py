"""An antenna rotator behind hamlib's `rotctld`, and the way through a pass that its limits allow."""

import re
import socket
from contextlib import suppress
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from .._numeric import Floats
from ..errors import OrbitdetError
from ..settings import Interval, Number, Settings, within

_PORT, _TIMEOUT_S = 4533, 10.0
_MOST_LINES = 50
_KEYHOLE = 6.0  # in zenith distances of the culmination; further out, the azimuth turns slowly enough
_ERRORS = {-1: "the position is outside its limits", -5: "the rotator does not answer", -6: "its serial line failed"}


class RotatorSettings(Settings):
    """The `[rotator]` table. Without an address, nothing is pointed."""

    table = "rotator"

    address: Annotated[str, Field(pattern=r"^(\[[\w:.%]+\]|[\w.-]+)(:\d{1,5})?$")] | None = None
    azimuth_deg: Annotated[Interval, within(-540, 540)] | None = None
    elevation_deg: Annotated[Interval, within(-90, 210)] | None = None
    lead_s: Annotated[Number, Field(ge=0, le=1800)] = 90.0
    pointing_error_deg: Annotated[Number, Field(ge=0, le=30)] = 2.0
    park_deg: tuple[Number, Number] | None = None

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if self.address is None and (keys := sorted(self.model_fields_set - {"address", "lead_s"})):
            raise ValueError(f"{keys[0]} needs rotator.address")
        return self


class Limits(NamedTuple):
    azimuth_deg: tuple[float, ...]
    elevation_deg: tuple[float, ...]


class Rotator:
    """One connection to `rotctld`. Every method raises `OrbitdetError` if it is gone, or refuses."""

    def __init__(self, settings: RotatorSettings) -> None:
        self._address = settings.need("address")
        host, _, port = (
            self._address.rpartition(":") if self._address.rpartition(":")[2].isdigit() else (self._address, "", "")
        )
        try:
            self._socket = socket.create_connection((host.strip("[]"), int(port or _PORT)), _TIMEOUT_S)
        except (OSError, OverflowError) as error:
            raise self._error(f"cannot be reached: {getattr(error, 'strerror', None) or error}") from None
        self._file = self._socket.makefile("rw", encoding="ascii", errors="replace", newline="\n")
        try:
            own = self._limits()
        except OrbitdetError:
            self.close()
            raise
        self.limits = Limits(
            *(
                (max(low, (stated or (low,))[0]), min(high, (stated or (0, high))[1]))
                for (low, high), stated in zip(own, (settings.azimuth_deg, settings.elevation_deg), strict=True)
            )
        )

    def close(self) -> None:
        self._socket.close()
        self._file.close()

    def _error(self, cause: str) -> OrbitdetError:
        return OrbitdetError(f"rotctld at {self._address} {cause}")

    def _ask(self, command: str) -> list[str]:
        """The lines of the answer in the extended protocol, which always ends with a status."""
        lines: list[str] = []
        try:
            self._file.write(f"+{command}\n")
            self._file.flush()
            while len(lines) < _MOST_LINES and (line := self._file.readline(1000)):
                if not line.startswith("RPRT "):
                    lines.append(line.strip())
                elif status := int(line[5:]):
                    raise self._error(f"refused {command!r}: {_ERRORS.get(status, f'hamlib error {status}')}")
                else:
                    return lines
        except (OSError, ValueError) as error:
            raise self._error(f"failed: {error}") from None
        raise self._error("closed the connection, or is another program")

    def _limits(self) -> Limits:
        numbers = []
        for line in self._ask("\\dump_state"):
            with suppress(ValueError):
                numbers.append(float(re.split("[:=]", line)[-1]))
        # After the version of the protocol and the model come the least and the greatest azimuth and elevation.
        if len(numbers) < 6:
            raise self._error("does not give its limits")
        return Limits(tuple(numbers[2:4]), tuple(numbers[4:6]))

    def point(self, azimuth_deg: float, elevation_deg: float) -> None:
        self._ask(f"P {azimuth_deg:.2f} {elevation_deg:.2f}")


def way_through(angles_rad: Floats, limits: Limits, error_deg: float) -> Floats:
    """The positions (n, 2) in degrees that follow the azimuths and elevations (n, 2) of a pass with the least turning.

    A rotator that tilts past 90° can follow a pass across its end stop by facing away, and one within `error_deg` of
    the zenith by going over the top. Where nothing else serves, it unwinds once in mid-pass.
    """
    azimuth_deg, elevation_deg = np.degrees(np.unwrap(angles_rad[:, 0])), np.degrees(angles_rad[:, 1])
    ways = [(azimuth_deg, elevation_deg), (azimuth_deg + 180, 180 - elevation_deg)]
    if 90 - elevation_deg.max() <= error_deg:
        over = _over_the_top(azimuth_deg, elevation_deg)
        ways = [over, (over[0] + 180, 180 - over[1]), *ways]
    (least_deg, most_deg), (lowest_deg, highest_deg) = limits
    for azimuths_deg, elevations_deg in ways:
        azimuths_deg = azimuths_deg + 360 * np.ceil((least_deg - azimuths_deg.min()) / 360)
        if azimuths_deg.max() <= most_deg and (elevations_deg.max() <= max(highest_deg, 90)):
            return np.column_stack([azimuths_deg, elevations_deg.clip(lowest_deg, highest_deg)])
    wrapped_deg = (azimuth_deg - least_deg) % 360 + least_deg
    # In the sector that it cannot reach, it waits at the nearer stop.
    wrapped_deg = np.where(wrapped_deg > (most_deg + least_deg + 360) / 2, least_deg, np.minimum(wrapped_deg, most_deg))
    return np.column_stack([wrapped_deg, elevation_deg.clip(lowest_deg, highest_deg)])


def _over_the_top(azimuth_deg: Floats, elevation_deg: Floats) -> tuple[Floats, Floats]:
    rows, top = np.arange(len(azimuth_deg)), int(elevation_deg.argmax())
    is_far = 90 - elevation_deg > _KEYHOLE * (90 - elevation_deg[top])
    is_far[[0, -1]] = True
    facing_deg = np.unwrap((azimuth_deg + 180 * (rows > top))[is_far], period=360)
    facing_deg = np.interp(rows, rows[is_far], facing_deg)
    ahead = np.cos(np.radians(elevation_deg)) * np.cos(np.radians(azimuth_deg - facing_deg))
    return facing_deg, np.degrees(np.arctan2(np.sin(np.radians(elevation_deg)), ahead))
