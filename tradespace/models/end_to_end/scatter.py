"""The error of a state: in a local frame or in elements, with or without correlation."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dynamics.parameters import AXES, IS_VECTOR
from optim.problem.columns import Array
from tradespace.models.end_to_end.draws import Dispersed, Draw, size_field

_Sizes = Annotated[list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=3, max_length=3), IS_VECTOR]
_LOCAL = {"rtn": "rtn", "velocity": "tnw"}
"""The letters of each frame's axes."""
_KEYS = dict.fromkeys(_LOCAL, ("position_m", "velocity_m_s")) | {
    "classical": ("a_m", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"),
    "circular": ("a_m", "ex", "ey", "i_deg", "raan_deg", "mean_latitude_deg"),
}
_ROUNDING = 1e-14


def _element(title: str, most: float) -> Any:
    return size_field(title, "The size of its error", most, None)


class Scatter(Dispersed):
    frame: Literal["rtn", "velocity", "classical", "circular"] = Field(
        default="rtn", title="Frame", description="The axes or the elements that the errors are in"
    )
    position_m: _Sizes | None = Field(default=None, title="Position", description="Along the frame's axes")
    velocity_m_s: _Sizes | None = Field(default=None, title="Velocity", description="Along the frame's axes")
    a_m: float | None = _element("Semi-major axis", 1e9)
    e: float | None = _element("Eccentricity", 1)
    ex: float | None = _element("e cos ω", 1)
    ey: float | None = _element("e sin ω", 1)
    i_deg: float | None = _element("Inclination", 180)
    raan_deg: float | None = _element("Ascending node", 180)
    argp_deg: float | None = _element("Argument of periapsis", 180)
    mean_anomaly_deg: float | None = _element("Mean anomaly", 180)
    mean_latitude_deg: float | None = _element("Mean argument of latitude", 180)
    correlation: list[list[float]] | None = Field(
        default=None, title="Correlation", description="Six rows of six, in the order of the sizes"
    )
    covariance: list[list[float]] | None = Field(
        default=None, title="Covariance", description="Six rows of six in m, m/s and degrees, for the sizes"
    )

    @model_validator(mode="after")
    def _states_one_error(self) -> Self:
        own = _KEYS[self.frame]
        given = [key for keys in _KEYS.values() for key in keys if getattr(self, key) is not None]
        for key in (each for each in given if each not in own):
            homes = " or ".join(f'"{frame}"' for frame, keys in _KEYS.items() if key in keys)
            raise ValueError(
                f"The frame '{self.frame}' has {', '.join(own)}. For {key}, set frame = {homes}."
            )
        if self.covariance is not None and (given or self.correlation is not None):
            raise ValueError(
                f"A covariance holds the sizes and the correlation. Remove {[*given, 'correlation'][0]}."
            )
        if self.correlation is not None and not given:
            raise ValueError(f"A correlation needs the sizes of the errors. Add {', '.join(own)}.")
        for key in (each for each in ("covariance", "correlation") if getattr(self, each) is not None):
            if self.distribution == "uniform":
                raise ValueError(f"A {key} is for Gaussian errors. Remove it, or the distribution.")
            _check_matrix(key, getattr(self, key))
        for at, (row, each) in enumerate(
            zip(self.correlation or (), self._sizes("", "", ""), strict=False), 1
        ):
            if not each.size and np.count_nonzero(row) > 1:
                raise ValueError(f"Row {at} of the correlation is of an error of size 0. Give it a size.")
        return self

    def _sizes(self, table: str, stem: str, whose: str) -> list[Draw]:
        """Each error as if it were alone."""
        if self.frame not in _LOCAL:
            stems = {key: key.removesuffix("_deg").removesuffix("_m") for key in _KEYS[self.frame]}
            draws = [self.draw(table, key, f"{stem}_{of}", f"{whose}, in {of}") for key, of in stems.items()]
        else:
            draws = []
            for key, mark in zip(_KEYS[self.frame], ("", "v"), strict=True):
                sizes = getattr(self, key) or [0.0] * 3
                for axis, part, size in zip(_LOCAL[self.frame], AXES, sizes, strict=True):
                    about = f"{whose}, in {key.partition('_')[0]} along {axis.upper()}"
                    whole = self.draw(table, key, f"{stem}_{mark}{axis}", about)
                    draws.append(whole._replace(size=size, setting=f"{whole.setting}.{part}"))
        if self.covariance is None:
            return draws
        return [each._replace(size=self.covariance[at][at] ** 0.5) for at, each in enumerate(draws)]

    @property
    def _factor(self) -> Array:
        matrix = self.covariance or self.correlation
        return np.eye(6) if matrix is None else _lower_factor(_as_correlation(np.array(matrix)))

    def draws(self, table: str, stem: str, whose: str) -> list[Draw]:
        """Inputs are independent, so each is the part of an error that those before it do not explain."""
        draws = self._sizes(table, stem, whose)
        for at, share in enumerate(np.diag(self._factor).tolist()):
            if share < 1 - _ROUNDING:
                about = f"{draws[at].description}: the part that the errors before it do not explain"
                draws[at] = draws[at]._replace(size=draws[at].size * share, description=about)
        return draws

    def errors(self, stem: str, inputs: Mapping[str, Array], count: int) -> Array:
        """Six for each design, in m, m/s and degrees."""
        draws, sizes, factor = self.draws("", stem, ""), self._sizes("", stem, ""), self._factor
        errors = np.column_stack([each.of(inputs, count) for each in draws])
        for at, draw in enumerate(draws):
            own = draw.of(inputs, count) / np.where(draw.size > 0, draw.size, np.inf)
            for later in range(at + 1, 6):
                errors[:, later] += sizes[later].size * factor[later, at] * inputs.get(draw.scaled_name, own)
        return errors


def _as_correlation(matrix: Array) -> Array:
    sizes = np.sqrt(np.diag(matrix))
    sizes[sizes == 0] = 1.0
    return matrix / sizes / sizes[:, None]


def _lower_factor(correlation: Array) -> Array:
    """Cholesky's, which here allows an error that the others wholly explain."""
    left, factor = correlation.copy(), np.zeros((6, 6))
    for at in range(6):
        if left[at, at] > _ROUNDING:
            factor[at:, at] = left[at:, at] / np.sqrt(left[at, at])
            left -= np.outer(factor[:, at], factor[:, at])
    return factor


@np.errstate(all="ignore")
def _check_matrix(key: str, rows: list[list[float]]) -> None:
    if [len(each) for each in rows] != [6] * 6:
        raise ValueError(f"The {key} must be six rows of six numbers.")
    matrix = np.array(rows)
    if key == "correlation" and (np.diag(matrix) != 1).any():
        raise ValueError("A correlation has 1 all along its diagonal. For variances, use covariance.")
    if not ((np.diag(matrix) >= 0) & (np.diag(matrix) <= 1e18)).all():
        raise ValueError("The diagonal of a covariance holds variances, from 0 to 1e18. Check their units.")
    correlation = _as_correlation(matrix)
    for row, column in np.argwhere(abs(correlation - correlation.T) > 1e-6)[:1] + 1:
        raise ValueError(f"The {key} is not symmetric. Make row {row}, column {column} equal its mirror.")
    factor = _lower_factor(correlation)
    if not np.allclose(factor @ factor.T, correlation, rtol=0, atol=1e-5):
        raise ValueError(
            f"No errors can have this {key}: it is not positive semi-definite. "
            "Check the signs, and give more digits."
        )
