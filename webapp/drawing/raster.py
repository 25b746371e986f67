"""Density images of the designs, as small PNG files."""

import base64
import functools
import io

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from plotly.colors import hex_to_rgb

from optim.problem.columns import Array
from webapp.data.kernels import MEAN
from webapp.data.scale import LEVELS
from webapp.drawing.palette import SHADES

Pixels = NDArray[np.uint8]

# Index 0 is clear, then come the greys, and then each colour at each opacity.
_GREYS = 16
_OPACITIES = 7
_FIRST_COLOUR = 1 + _GREYS
_MOST_NEAR_A_LONE_CELL = 3


def log_density(counts: NDArray[np.number]) -> Array:
    """Maps counts logarithmically, from 0 for one design to 1 for the fullest cell."""
    most = float(counts.max(initial=1))
    return np.log(np.maximum(counts, 1, dtype=np.float32)) / np.float32(np.log(max(most, 2)))


def paint(cells: Array, mode: int, everything: NDArray[np.number] | None) -> Pixels:
    """Returns palette indices for the shaded cells, over the counts of all designs in grey."""
    pixels = np.zeros(cells.shape[:2], np.uint8)
    if everything is not None:
        pixels[:] = (1 + log_density(everything) * (_GREYS - 0.01)) * (everything > 0)
    is_filled = cells[..., 0] > 0
    filled = np.flatnonzero(is_filled)
    counts, colours = _colours(cells.reshape(-1, 3)[filled], mode)
    # A lone design is often the one that matters, and a faint dot would be missed.
    opacities = np.where(
        _neighbours(is_filled).ravel()[filled] <= _MOST_NEAR_A_LONE_CELL, 1.0, log_density(counts)
    )
    pixels.ravel()[filled] = (
        _FIRST_COLOUR + colours * _OPACITIES + (opacities * (_OPACITIES - 0.01)).astype(int)
    )
    return pixels


def _colours(cells: Array, mode: int) -> tuple[Array, NDArray[np.int64]]:
    counts, shaded, shade = cells[..., 0], cells[..., 1], cells[..., 2]
    code = shade / np.maximum(shaded, 1) if mode == MEAN else shade
    return counts, np.where(shaded > 0, code * (SHADES / LEVELS), SHADES).astype(np.int64)


def _neighbours(is_filled: NDArray[np.bool_]) -> NDArray[np.uint8]:
    padded = np.pad(is_filled.view(np.uint8), 1)
    across = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return across[:-2] + across[1:-1] + across[2:]


def line_density_png(cells: Array, everything: Array | None, colours: tuple[str, ...], grey: str) -> str:
    """Returns a full-colour PNG of crossing lines, whose density varies too smoothly for a palette."""
    counts, steps = _colours(cells, MEAN)
    pixels = np.empty((*counts.shape, 4), np.uint8)
    pixels[..., :3] = _channels(colours).take(steps, axis=0)
    pixels[..., 3] = (counts > 0) * (70 + 165 * log_density(counts) ** 2)
    image = Image.fromarray(pixels[::-1])
    if everything is not None:
        under = np.empty_like(pixels)
        under[..., :3] = hex_to_rgb(grey)
        under[..., 3] = (everything > 0) * (45 + 95 * log_density(everything) ** 2)
        image = Image.alpha_composite(Image.fromarray(under[::-1]), image)
    return _data_url(image)


def solid(shares: Array) -> Pixels:
    """The ramp's colour at full opacity, for shares from 0 to 1."""
    colour = np.minimum(shares * SHADES, SHADES - 1).astype(np.int64)
    return (_FIRST_COLOUR + (colour + 1) * _OPACITIES - 1).astype(np.uint8)


@functools.cache
def _channels(colours: tuple[str, ...]) -> Pixels:
    return np.array([hex_to_rgb(each) for each in colours], np.uint8)


def png(pixels: Pixels, ramp: tuple[str, ...], plain: str, grey: str, faintest: float) -> str:
    """Returns the image as a data URL. The first row of `pixels` is the bottom one."""
    image = Image.fromarray(np.ascontiguousarray(pixels[::-1]))
    colours, opacities = _palette(ramp, plain, grey, faintest)
    image.putpalette(colours)
    return _data_url(image, transparency=opacities)


def flat_png(pixels: Pixels, colours: tuple[str, ...]) -> str:
    """Returns a data URL for pixels that are indices into `colours`. Index 0 is transparent."""
    image = Image.fromarray(np.ascontiguousarray(pixels[::-1]))
    image.putpalette(_channels(colours).tobytes())
    return _data_url(image, transparency=b"\0" + b"\xff" * (len(colours) - 1))


def _data_url(image: Image.Image, **options: bytes) -> str:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1, **options)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


@functools.lru_cache(maxsize=64)
def _palette(ramp: tuple[str, ...], plain: str, grey: str, faintest: float) -> tuple[bytes, bytes]:
    entries = [(grey, 0.0), *((grey, each) for each in np.linspace(faintest * 0.8, 0.85, _GREYS))]
    entries += [(colour, each) for colour in (*ramp, plain) for each in np.linspace(faintest, 1, _OPACITIES)]
    colours = b"".join(bytes(hex_to_rgb(colour)) for colour, _ in entries)
    return colours, bytes(round(255 * opacity) for _, opacity in entries)
