"""The figures' colours, safe for colour blindness: viridis, and Okabe and Ito's for categories."""

import functools
from dataclasses import dataclass

import numpy as np
from plotly.colors import hex_to_rgb, sequential

SHADES = 32


def _viridis(first: float, last: float) -> tuple[str, ...]:
    stops = np.array([hex_to_rgb(each) for each in sequential.Viridis])
    places, wanted = np.linspace(0, 1, len(stops)), np.linspace(first, last, SHADES)
    channels = [np.interp(wanted, places, channel).round().astype(int) for channel in stops.T]
    return tuple("#{:02x}{:02x}{:02x}".format(*colour) for colour in zip(*channels, strict=True))


@dataclass(frozen=True)
class Theme:
    name: str
    paper: str
    ink: str
    muted: str
    grid: str
    unbrushed: str
    accent: str
    front: str
    attractor: str
    contour: str
    failure: str
    ramp: tuple[str, ...]
    """The sequential colour ramp. Its high end is the one that stands out from the background."""
    categories: tuple[str, ...]
    bookmark: str = "#e69f00"


LIGHT = Theme(
    name="light",
    paper="#ffffff",
    ink="#1b2430",
    muted="#586474",
    grid="rgba(60,75,95,0.11)",
    unbrushed="#aab2bd",
    accent="#0072b2",
    front="#d55e00",
    attractor="#c2188c",
    contour="#9c1c1c",
    failure="#c00020",
    ramp=_viridis(0.97, 0.05),
    categories=("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#b3a800", "#333333"),
)
DARK = Theme(
    name="dark",
    paper="#171c24",
    ink="#e4e9f0",
    muted="#9ba7b7",
    grid="rgba(200,215,235,0.11)",
    unbrushed="#566070",
    accent="#56b4e9",
    front="#ff7f3f",
    attractor="#ff6fcf",
    contour="#ffc2d4",
    failure="#ff5c70",
    ramp=_viridis(0.14, 1.0),
    categories=("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#f0e442", "#dddddd"),
)


@functools.lru_cache(maxsize=512)
def blended(colour: str, under: str, opacity: float) -> str:
    pairs = zip(hex_to_rgb(colour), hex_to_rgb(under), strict=True)
    return "#" + bytes(round(opacity * top + (1 - opacity) * bottom) for top, bottom in pairs).hex()


@functools.lru_cache(maxsize=256)
def translucent(colour: str, opacity: float) -> str:
    return "rgba({},{},{},{})".format(*hex_to_rgb(colour), opacity)
