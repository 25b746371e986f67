"""Constrained problems with published optima.

The g problems are those of Liang et al., "Problem definitions and evaluation criteria for the CEC 2006
special session on constrained real-parameter optimization".
"""

import numpy as np

from tests.samplers.toys import integer, real, toy


def problem(inputs, function, equalities=0, direction="min"):
    """`function` returns the objective, then the equalities h = 0, and then the inequalities g ≤ 0."""

    def outputs(**named):
        with np.errstate(all="ignore"):
            cost, *constraint_values = function(*named.values())
        return {"cost": cost} | {f"g{index}": each for index, each in enumerate(constraint_values)}

    names = list(outputs(**{each.name: np.ones(1) for each in inputs}))
    constraints = tuple(f"{name} {'==' if at < equalities else '<='} 0" for at, name in enumerate(names[1:]))
    return toy(inputs, names, outputs, objectives={"cost": direction}, constraints=constraints)


def box(*bounds):
    return [real(f"x{index}", float(low), float(high)) for index, (low, high) in enumerate(bounds)]


def _g01(*x):
    cost = 5 * sum(x[:4]) - 5 * sum(each**2 for each in x[:4]) - sum(x[4:])
    pairs = [2 * x[i] + 2 * x[j] + x[9 + i] + x[9 + j] - 10 for i, j in ((0, 1), (0, 2), (1, 2))]
    singles = [x[9 + i] - 8 * x[i] for i in range(3)]
    return cost, *pairs, *singles, *(x[9 + i] - 2 * x[3 + 2 * i] - x[4 + 2 * i] for i in range(3))


def _g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w


def _g06(x, y):
    return (
        (x - 10) ** 3 + (y - 20) ** 3,
        100 - (x - 5) ** 2 - (y - 5) ** 2,
        (x - 6) ** 2 + (y - 5) ** 2 - 82.81,
    )


def _g08(x, y):
    peaks = np.sin(2 * np.pi * x) ** 3 * np.sin(2 * np.pi * y) / (x**3 * (x + y))
    return peaks, x**2 - y + 1, 1 - x + (y - 4) ** 2


def _g09(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return (
        cost - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


def _g10(a, b, c, d, e, f, g, h):
    return (
        a + b + c,
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * e + b * d - b * g - 1250 * d,
        1250000 + c * e - c * h - 2500 * e,
    )


def _g13(a, b, c, d, e):
    return (
        np.exp(a * b * c * d * e),
        a**2 + b**2 + c**2 + d**2 + e**2 - 10,
        b * c - 5 * d * e,
        a**3 + b**3 + 1,
    )


def _hs71(a, b, c, d):
    return a * d * (a + b + c) + c, a**2 + b**2 + c**2 + d**2 - 40, 25 - a * b * c * d


def _vessel(shell, head, radius, length):
    shell, head = shell / 16, head / 16
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost = cost + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1296000 - volume


def _rastrigin(*x):
    return (sum(10 + each**2 - 10 * np.cos(2 * np.pi * each) for each in x),)


_PLATES = [integer("shell", 1, 99), integer("head", 1, 99)]

PUBLISHED = {
    "g01": (problem(box(*[(0, 1)] * 9, *[(0, 100)] * 3, (0, 1)), _g01), -15.0),
    "g04": (problem(box((78, 102), (33, 45), *[(27, 45)] * 3), _g04), -30665.5386717833),
    "g06": (problem(box((13, 100), (0, 100)), _g06), -6961.8138755802),
    "g08": (problem(box((0, 10), (0, 10)), _g08, direction="max"), 0.0958250414),
    "g09": (problem(box(*[(-10, 10)] * 7), _g09), 680.6300573744),
    "g10": (problem(box((100, 1e4), *[(1e3, 1e4)] * 2, *[(10, 1e3)] * 5), _g10), 7049.2480205287),
    # This optimum meets the equalities exactly, as in Hock and Schittkowski's problem 80.
    "g13": (problem(box(*[(-2.3, 2.3)] * 2, *[(-3.2, 3.2)] * 3), _g13, equalities=3), 0.0539498478),
    # This is Hock and Schittkowski's problem 71.
    "hs71": (problem(box(*[(1, 5)] * 4), _hs71, equalities=1), 17.0140173),
    # This is Sandgren's pressure vessel, with the optimum that Yang et al. proved in 2013.
    "vessel": (problem([*_PLATES, *box((10, 200), (10, 200))], _vessel), 6059.714335),
    # Each term of Rastrigin's function is 0 at the origin, and positive elsewhere.
    "rastrigin": (problem(box(*[(-5.12, 5.12)] * 6), _rastrigin), 0.0),
}
