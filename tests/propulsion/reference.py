"""The thrusters of NASA's EMTG and the rule for sharing power, written apart from the product's own code."""

import numpy as np

G0_M_S2 = 9.80665
GAMMA = [1.32077, -0.10848, -0.11665, 0.10843, -0.01279]  # an array in EMTG's tests

# The range in kW, then the thrust in mN and the flow in mg/s, in rising powers of the input power.
FITS = {
    "nstar": (
        (0.525, 2.6),
        [26.337459, -51.694393, 90.486509, -36.720293, 5.145602],
        [2.506, -5.3568, 6.2539, -2.5372, 0.36985],
    ),
    "next": (
        (0.64, 7.36),
        [11.9, 16.1, 11.4181412, -2.04053417, 0.101855017],
        [2.75956482, -1.71102132, 1.21670237, -0.207253445, 0.011021367],
    ),
    "bpt-4000": (
        (0.302, 4.839),
        [-8.597025, 77.342132, -2.118891, -1.15094, 0.17387],
        [0.352444, 6.847936, -1.632373, 0.235144, -0.011949],
    ),
}
AEPS_KW, AEPS_MN, AEPS_S = np.array(
    [(2.7, 167.5, 1760), (6.3, 395.5, 1960), (8.3, 479.1, 2321), (10.4, 545.7, 2595), (12.5, 612.9, 2826)]
).T
RANGES_KW = {name: fit[0] for name, fit in FITS.items()} | {"aeps": (2.7, 12.5)}


def one_thruster(name, kw):
    """Returns the thrust in N and the mass flow in kg/s."""
    if name == "aeps":
        columns = AEPS_MN, AEPS_MN / (AEPS_S * G0_M_S2)
        return np.array([np.interp(kw, AEPS_KW, each) for each in columns]) / 1e3
    return np.array([np.polyval(each[::-1], kw) for each in FITS[name][1:]]) / [1e3, 1e6]


def shared(name, count, kw, range_kw=None):
    """Returns the thrust in N, the mass flow in kg/s and the number of thrusters that are on."""
    low, high = range_kw or RANGES_KW[name]
    on = int(min(np.ceil(kw / high), count, kw // low))
    if on < 1:
        return 0.0, 0.0, 0

    def equally(total_kw):
        return on * one_thruster(name, min(total_kw / on, high))

    start_kw = max((on - 1) * high, on * low)
    if on == 1 or kw >= 1.005 * start_kw:
        return (*equally(kw), on)
    before, weight = (on - 1) * one_thruster(name, high), (kw / start_kw - 1) / 0.005
    return (*(before + weight * (equally(1.005 * start_kw) - before)), on)


def kinks_kw(name, count, range_kw=None):
    """Returns every power at which `shared` may have a kink or a step."""
    low, high = range_kw or RANGES_KW[name]
    points = [low, high, *(AEPS_KW if name == "aeps" else ())]
    ramps = [1.005 * max((on - 1) * high, on * low) for on in range(2, count + 1)]
    return {on * kw for on in range(1, count + 1) for kw in points} | set(ramps)


def array_kw(rating_kw, au, years, decay_per_year):
    fit = (GAMMA[0] + GAMMA[1] / au + GAMMA[2] / au**2) / (1 + GAMMA[3] * au + GAMMA[4] * au**2)
    return rating_kw * (1 - decay_per_year) ** years / au**2 * fit
