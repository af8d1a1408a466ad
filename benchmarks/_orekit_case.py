"""Prints tests/estimation/orekit-case.csv: half a day of one radar's exact measurements, and the true states.

Run it as `python -m benchmarks._orekit_case`, after `scripts/setup peers`. Every number in it is Orekit's.
"""

import tempfile
from pathlib import Path

import numpy as np

from orbitdet.astro import format_utc
from orbitdet.astro.time import SECOND_NS

from ._orekit import Orekit
from ._passes import ORBIT

if __name__ == "__main__":
    tai_ns = (ORBIT.epoch_tai_ns + SECOND_NS * np.arange(0, 43_200, 30)).tolist()
    with tempfile.TemporaryDirectory() as folder:
        rows = Orekit(Path(folder)).sightings(ORBIT, tai_ns)
    print("time,range_m,azimuth_deg,elevation_deg,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s")
    for instant_ns, (range_m, azimuth_rad, elevation_rad, *state) in zip(tai_ns, rows, strict=True):
        if elevation_rad > 0.2:
            angles = f"{np.degrees(azimuth_rad) % 360:.7f},{np.degrees(elevation_rad):.7f}"
            print(f"{format_utc(instant_ns, 0)},{range_m:.4f},{angles},{','.join(f'{one:.6f}' for one in state)}")
