"""Time scales, frames, bodies, ephemerides and Earth orientation."""
