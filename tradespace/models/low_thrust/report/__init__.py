"""The report of one low-thrust design: `detail` for the inspector, and `ephemeris` for export."""

from tradespace.models.low_thrust.report.export import ephemeris
from tradespace.models.low_thrust.report.inspector import detail
from tradespace.models.low_thrust.report.verdict import (
    averaging_fails,
    averaging_warning,
    declination_warning,
)

__all__ = ["averaging_fails", "averaging_warning", "declination_warning", "detail", "ephemeris"]
