"""A Nav2 map, a YAML file and its image, as a picture to draw things over."""

import io
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from moment_localizer.base.errors import InputError
from moment_localizer.base.files import PathLike, read_text

_MAX_BYTES = 1_000_000
_MOST_PIXELS = 1500  # On a side of the picture.
_FREE, _UNKNOWN, _OCCUPIED = range(3)
_PALETTE = (255, 255, 255, 236, 238, 241, 92, 101, 115)
_WANTED = "give the YAML file that Nav2's map_server takes, with image, resolution and origin"


class OccupancyMap(NamedTuple):
    """A PNG image whose edges lie along the axes of the map frame, and the files that it was made from."""

    png: bytes
    left: float
    bottom: float
    width: float
    height: float
    files: tuple[Path, ...]

    def covers(self, places: np.ndarray) -> bool:
        """Whether any of the rows ``x, y, ...`` lies in the picture."""
        within = places[:, :2] - (self.left, self.bottom)
        return bool(((within >= 0.0) & (within <= (self.width, self.height))).all(axis=1).any())


def read_occupancy_map(path: PathLike) -> OccupancyMap:
    """Read a map as ``map_server`` does. A large one is made coarser, in a way that keeps its thin walls."""
    from PIL import Image

    entries = _entries(path)
    try:
        resolution, (x, y, yaw) = float(entries["resolution"]), map(float, entries["origin"])
        free, occupied = float(entries.get("free_thresh", 0.25)), float(entries.get("occupied_thresh", 0.65))
        if not (0.0 < resolution < 1e6 and math.isfinite(x + y + yaw)):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{path}: give 'resolution' in metres a pixel, 'origin' as [x, y, yaw], and the thresholds as "
            "numbers"
        ) from None
    file = Path(path).parent / Path(str(entries["image"])).expanduser()
    try:
        with Image.open(file, formats=("PPM", "PNG", "BMP", "JPEG")) as image:
            if image.mode.startswith("I"):  # 16 bits
                shades = (np.asarray(image) >> 8).astype(np.uint8)
            else:
                shades = np.asarray(image.convert("L"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{file}: cannot be read ({getattr(error, 'strerror', None) or error}): let 'image' in {path} "
            "name a PGM, PNG or BMP file"
        ) from None

    levels = np.arange(256)
    if entries.get("mode") == "raw":
        shares = np.where(levels <= 100, levels / 100, np.nan)
    else:
        shares = levels / 255 if entries.get("negate") in (1, "1", "true") else 1.0 - levels / 255
    cells = np.select([shares > occupied, shares < free], [_OCCUPIED, _FREE], _UNKNOWN).astype(np.uint8)[
        shades
    ]
    step = -(-max(cells.shape) // _MOST_PIXELS)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], step), axis=axis)

    picture = Image.fromarray(cells).rotate(math.degrees(yaw), expand=True, fillcolor=_FREE)
    picture.putpalette(_PALETTE)
    picture.save(png := io.BytesIO(), "PNG")
    # The origin is the lower left corner, and the coarse cells count from the upper left.
    middle = complex(step * cells.shape[1] / 2, shades.shape[0] - step * cells.shape[0] / 2)
    centre = complex(x, y) + resolution * middle * complex(math.cos(yaw), math.sin(yaw))
    width, height = (resolution * step * side for side in picture.size)
    left, bottom = centre.real - width / 2, centre.imag - height / 2
    return OccupancyMap(png.getvalue(), left, bottom, width, height, (Path(path), file))


def _entries(path: PathLike) -> dict[str, Any]:
    if Path(path).suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(f"{path}: an image alone has no scale: {_WANTED}")
    try:
        entries = yaml.safe_load(read_text(path, _MAX_BYTES))
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML ({getattr(error, 'problem', error)}): {_WANTED}") from None
    for key in ("image", "resolution", "origin"):
        if not isinstance(entries, dict) or key not in entries:
            raise InputError(f"{path}: has no '{key}': {_WANTED}")
    return entries
