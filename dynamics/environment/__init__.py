"""The solar system around a spacecraft: time scales, frames, bodies, ephemerides and Earth orientation.

Start from `bodies.Body` for a central body, `time_scales.epoch_j2000_s` for a date, and
`ephemerides.analytic_ephemeris` or `spk.load_spk_ephemeris` for the motion of a planet or a moon.
"""
