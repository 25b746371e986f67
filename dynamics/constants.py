"""Physical constants and units. The constants of each body are in `environment/bodies.py`."""

AU_KM = 149597870.7  # IAU 2012, resolution B2
DAY_S = 86400.0
G0_M_S2 = 9.80665  # standard gravity, by definition (3rd CGPM, 1901)
G0_KM_S2 = 9.80665e-3
J2000_JD = 2451545.0  # the Julian date of 2000-01-01 12:00, by definition
LIGHT_SPEED_KM_S = 299792.458  # by the definition of the metre
SUN_RADIUS_KM = 695700.0  # IAU 2015, resolution B3
