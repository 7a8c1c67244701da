"""A synthetic crust in the format of CRUST1.0: ocean north of the equator, and land with ice south of it."""

import gzip
from pathlib import Path

OCEAN = {
    "bnds": "0 -4 -4 -4.5 -4.5 -4.5 -5.5 -7 -11",
    "vp": "1.5 3.81 2 0 0 5 6.5 7.1 8.1",
    "vs": "0 1.94 0.6 0 0 2.7 3.7 4.05 4.5",
    "rho": "1.02 0.92 1.9 0 0 2.55 2.85 3.05 3.3",
}
LAND = {
    "bnds": "2 2 1 1 1 1 -14 -28 -43",
    "vp": "1.5 3.81 0 0 0 6.1 6.5 7 8.1",
    "vs": "0 1.94 0 0 0 3.55 3.7 3.9 4.5",
    "rho": "1.02 0.92 0 0 0 2.75 2.85 2.95 3.3",
}


def write_crust(folder: Path) -> Path:
    folder.mkdir()
    for name in OCEAN:
        text = f"{OCEAN[name]}\n" * 32400 + f"{LAND[name]}\n" * 32400
        (folder / f"crust1.{name}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    return folder
