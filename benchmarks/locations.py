"""Maximum coverage instances from tables of census blocks: every point is a site, and covers those within a radius.

python -m benchmarks.locations FILE METRES FOLDER      writes NAME.rail and NAME.values there
"""

import sys
from pathlib import Path

import numpy as np

from portfolio.preprocess.formats.source import load_bytes
from portfolio.preprocess.native.arrays import Array

_EARTH_METRES = 6_378_100


def read_blocks(path: str) -> tuple[Array, Array]:
    """Return each block's latitude and longitude, and its people."""
    text = load_bytes(path).decode()
    numbers = [line.split() for line in text.splitlines() if ":" not in line and line[:1] not in "NDE"]
    places = np.array([words for words in numbers if len(words) == 2], float)
    return places, np.array([words[0] for words in numbers if len(words) == 1], float)


def main(path: str, metres: str, folder: str) -> None:
    rows, people = read_blocks(path)
    latitudes, longitudes = np.radians(rows).T
    lines = [f"{len(rows)} {len(rows)}"]
    for latitude, longitude in zip(latitudes, longitudes, strict=True):
        haversine = np.sin((latitudes - latitude) / 2) ** 2
        haversine += np.cos(latitude) * np.cos(latitudes) * np.sin((longitudes - longitude) / 2) ** 2
        near = np.flatnonzero(2 * _EARTH_METRES * np.arcsin(np.sqrt(haversine)) <= float(metres)) + 1
        lines.append(f"1 {len(near)} {' '.join(map(str, near))}")
    name = Path(folder, Path(path).name.partition(".")[0])
    name.parent.mkdir(parents=True, exist_ok=True)
    name.with_suffix(".rail").write_text("\n".join(lines) + "\n")
    name.with_suffix(".values").write_text("".join(f"{point} {count:.0f}\n" for point, count in enumerate(people, 1)))


if __name__ == "__main__":
    main(*sys.argv[1:])
