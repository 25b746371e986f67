"""The error models of a Monte Carlo mission: of a state, of the burns' execution, and of the atmosphere.

A dispersion is a table of the sizes of some errors. It lists its errors as independent random variables, and
turns their values into errors. Those values come as `draws`: a mapping from each variable's name to an array
with one value for each mission. A variable that `draws` lacks is 0.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dynamics.arrays import Array
from dynamics.orbits.states.elements import ConicElements, conic_to_states, states_to_conic
from dynamics.parameters import AXES, IS_VECTOR, Section, optional
from dynamics.vectors import row_cross, row_norm, rtn_axes

Draws = Mapping[str, Array]

_Sigmas = Annotated[list[Annotated[float, Field(ge=0, le=1e9)]], Field(min_length=3, max_length=3), IS_VECTOR]
_LOCAL_AXES = {"rtn": "rtn", "velocity": "tnw"}
_FRAME_KEYS = dict.fromkeys(_LOCAL_AXES, ("position_m", "velocity_m_s")) | {
    "classical": ("a_m", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"),
    "circular": ("a_m", "ex", "ey", "i_deg", "raan_deg", "mean_latitude_deg"),
}
_DRAG_KEYS = {
    "density_percent": "the atmosphere's density",
    "chaser_ballistic_percent": "the chaser's Cd A / m",
    "target_ballistic_percent": "the target's Cd A / m",
}
_ROUNDING = 1e-14


class RandomVariable(NamedTuple):
    """One independent error of zero mean."""

    stem: str
    unit: str
    """The unit as it ends a name, such as `m_s`."""
    sigma: Any
    """The standard deviation, or the half-width if the variable is uniform. With 0, nothing is drawn."""
    is_uniform: bool
    key: str
    """The dotted name of the parameter that gives `sigma`."""
    description: str

    @property
    def name(self) -> str:
        return f"{self.stem}_{self.unit}" if self.unit else self.stem

    @property
    def scaled_name(self) -> str:
        """If `sigma` differs among the missions, `draws` holds multiples of it under this name."""
        return f"{self.stem}_scaled"

    def values(self, draws: Draws, count: int) -> Array:
        if self.scaled_name in draws:
            return draws[self.scaled_name] * self.sigma
        return draws.get(self.name, np.zeros(count))


def sigma_field(title: str, description: str, maximum: float = 1e9, default: float | None = 0.0) -> Any:
    return Field(default=default, ge=0, le=maximum, title=title, description=description)


class Dispersion(Section):
    """A table whose numbers are the sizes of errors.

    In the methods, `table` is this table's dotted name, and `stem` starts the names of its variables.
    """

    distribution: Literal["gaussian", "uniform"] = Field(
        default="gaussian",
        title="Distribution",
        description="Each size is a standard deviation, or for uniform the greatest error either way",
    )

    def variable(self, table: str, key: str, stem: str, description: str) -> RandomVariable:
        """Returns the variable whose size is the field `key`, in the unit that ends that key."""
        unit = next((each for each in ("percent", "deg", "m_s", "m") if key.endswith(f"_{each}")), "")
        sigma = 0.0 if getattr(self, key) is None else getattr(self, key)
        return RandomVariable(
            stem, unit, sigma, self.distribution == "uniform", f"{table}.{key}", description
        )

    def burn_variables(
        self, table: str, keys: tuple[str, str], stem: str, about: str
    ) -> list[RandomVariable]:
        """Returns a burn's errors of magnitude, yaw and pitch. `keys` size the magnitude and the pointing."""
        return [
            self.variable(table, keys[0], stem, f"{about}, in magnitude"),
            self.variable(table, keys[1], f"{stem}_yaw", f"{about}, in the orbit's plane"),
            self.variable(table, keys[1], f"{stem}_pitch", f"{about}, toward the orbit's normal"),
        ]

    def drag_variables(self, table: str, prefix: str, about: str) -> list[RandomVariable]:
        """Returns the errors in percent of the density, and of the chaser's and the target's Cd A / m."""
        return [
            self.variable(table, key, prefix + key.removesuffix("_percent"), f"{about} {quantity}")
            for key, quantity in _DRAG_KEYS.items()
        ]


class AtmosphereDispersion(Dispersion):
    density_percent: float = sigma_field("Density", "Of the true atmosphere, for a whole mission", 100)
    chaser_ballistic_percent: float = sigma_field("Chaser's Cd A / m", "Of its true value", 100)
    target_ballistic_percent: float = sigma_field("Target's Cd A / m", "Of its true value", 100)

    def variables(self) -> list[RandomVariable]:
        return self.drag_variables("atmosphere", "", "The true excess of")


class ThrusterDispersion(Dispersion):
    """The burns' execution errors. A bias is drawn once for a mission, and a noise once for each burn."""

    bias_percent: float = sigma_field("Bias", "Of the magnitude of every burn of a mission", 100)
    pointing_bias_deg: float = sigma_field("Pointing bias", "Of every burn, in yaw and again in pitch", 90)
    noise_percent: float = sigma_field("Noise", "Of the magnitude of a burn, drawn for each", 100)
    noise_m_s: float = sigma_field("Fixed noise", "The same whatever the burn's size, as from its cutoff")
    pointing_noise_deg: float = sigma_field("Pointing noise", "Of each burn, in yaw and again in pitch", 90)
    min_dv_m_s: float = sigma_field("Least burn", "A burn that is commanded below this is not fired")

    def biases(self) -> list[RandomVariable]:
        return self.burn_variables(
            "thrusters", ("bias_percent", "pointing_bias_deg"), "bias", "Every burn's error"
        )

    def noises(self, index: int) -> list[RandomVariable]:
        """Returns one burn's errors of magnitude, yaw and pitch, and then its fixed error of magnitude."""
        stem, about = f"burn{index + 1}_noise", f"The further error of burn{index + 1}"
        fixed = self.variable("thrusters", "noise_m_s", stem, f"{about}, whatever its size")
        return [
            *self.burn_variables("thrusters", ("noise_percent", "pointing_noise_deg"), stem, about),
            fixed,
        ]


def delivered_dv_m_s(
    commanded_m_s: Array, errors: Array, calibration: Array, fixed_error_m_s: Array
) -> Array:
    """Returns the Δv that the thrusters deliver, with shape (n, 3), in R, T and N.

    The magnitude is |commanded| (1 + error) / (1 + calibration) + fixed error, and is never below 0. A burn
    that is commanded as 0 is not fired. The direction turns by the pointing errors less their calibration: by
    yaw about N, and by pitch toward N.

    Args:
        commanded_m_s: (n, 3) in R, T and N.
        errors: (n, 3) the true errors of magnitude in percent, and of yaw and pitch in degrees.
        calibration: (n, 3) the estimate of `errors` that the command compensates for.
        fixed_error_m_s: (n,).
    """
    magnitude_m_s = np.linalg.norm(commanded_m_s, axis=1)
    gain, known_gain = percent_to_factor(errors[:, 0]), percent_to_factor(calibration[:, 0])
    true_m_s = np.maximum(
        magnitude_m_s * gain / np.where(known_gain > 0, known_gain, 1.0) + fixed_error_m_s, 0.0
    )
    r, t, n = commanded_m_s.T
    azimuth, elevation = np.arctan2(t, r), np.arctan2(n, np.hypot(r, t))
    yaw, pitch = np.radians(errors[:, 1:] - calibration[:, 1:]).T
    cosine, sine = np.cos(azimuth), np.sin(azimuth)
    toward_yaw = np.column_stack([-sine, cosine, 0 * azimuth])
    toward_pitch = np.column_stack(
        [-np.sin(elevation) * cosine, -np.sin(elevation) * sine, np.cos(elevation)]
    )
    sideways = (np.cos(pitch) * np.sin(yaw))[:, None] * toward_yaw + np.sin(pitch)[:, None] * toward_pitch
    rotated_m_s = commanded_m_s * (np.cos(pitch) * np.cos(yaw))[:, None] + magnitude_m_s[:, None] * sideways
    return rotated_m_s * (true_m_s / np.where(magnitude_m_s > 0, magnitude_m_s, np.inf))[:, None]


def percent_to_factor(error_percent: Array) -> Array:
    return np.maximum(1 + error_percent / 100, 0.0)


def _element_sigma(title: str, maximum: float) -> Any:
    return sigma_field(title, "The size of its error", maximum, None)


class StateDispersion(Dispersion):
    """The error of a state, along the RTN or the TNW axes, or in osculating elements.

    Correlated errors are σ L z, where L is the Cholesky factor of the correlation matrix and z is independent
    and standard normal. Variable k is σₖ Lₖₖ zₖ: the part of error k that earlier errors do not explain.
    """

    frame: Literal["rtn", "velocity", "classical", "circular"] = Field(
        default="rtn", title="Frame", description="The axes or the elements that the errors are in"
    )
    position_m: _Sigmas | None = optional("Position", "Along the frame's axes")
    velocity_m_s: _Sigmas | None = optional("Velocity", "Along the frame's axes")
    a_m: float | None = _element_sigma("Semi-major axis", 1e9)
    e: float | None = _element_sigma("Eccentricity", 1)
    ex: float | None = _element_sigma("e cos ω", 1)
    ey: float | None = _element_sigma("e sin ω", 1)
    i_deg: float | None = _element_sigma("Inclination", 180)
    raan_deg: float | None = _element_sigma("Ascending node", 180)
    argp_deg: float | None = _element_sigma("Argument of periapsis", 180)
    mean_anomaly_deg: float | None = _element_sigma("Mean anomaly", 180)
    mean_latitude_deg: float | None = _element_sigma("Mean argument of latitude", 180)
    correlation: list[list[float]] | None = optional(
        "Correlation", "Six rows of six, in the order of the sizes"
    )
    covariance: list[list[float]] | None = optional("Covariance", "Six rows of six, in m, m/s and degrees")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        allowed = _FRAME_KEYS[self.frame]
        given = [key for keys in _FRAME_KEYS.values() for key in keys if getattr(self, key) is not None]
        for key in (each for each in given if each not in allowed):
            frames = " or ".join(f'"{frame}"' for frame, keys in _FRAME_KEYS.items() if key in keys)
            raise ValueError(
                f"The frame '{self.frame}' has {', '.join(allowed)}. For {key}, set frame = {frames}."
            )
        if self.covariance is not None and (given or self.correlation is not None):
            extra = given[0] if given else "correlation"
            raise ValueError(f"A covariance holds the sizes and the correlation. Remove {extra}.")
        if self.correlation is not None and not given:
            raise ValueError(f"A correlation needs the sizes of the errors. Add {', '.join(allowed)}.")
        for key in (each for each in ("covariance", "correlation") if getattr(self, each) is not None):
            if self.distribution == "uniform":
                raise ValueError(f"A {key} is for Gaussian errors. Remove it, or the distribution.")
            _check_matrix(key, getattr(self, key))
        for k, row in enumerate(self.correlation or ()):
            if not self._marginals("", "", "")[k].sigma and np.count_nonzero(row) > 1:
                raise ValueError(f"Row {k + 1} of the correlation is of an error of size 0. Give it a size.")
        return self

    def variables(self, table: str, stem: str, about: str) -> list[RandomVariable]:
        """Returns the six independent variables."""
        variables = self._marginals(table, stem, about)
        for k, diagonal in enumerate(np.diag(self._cholesky_factor()).tolist()):
            if diagonal < 1 - _ROUNDING:
                text = f"{variables[k].description}: the part that the errors before it do not explain"
                variables[k] = variables[k]._replace(sigma=variables[k].sigma * diagonal, description=text)
        return variables

    def perturb(self, states: Array, stem: str, draws: Draws, mu_km3_s2: Any) -> Array:
        """Returns states (n, 6), in km and km/s, with the drawn errors added. Errors of 0 change no bit."""
        errors = self._errors(stem, draws, len(states))
        if self.frame not in _LOCAL_AXES:
            return states + _element_errors_to_cartesian(states, self.frame, errors, mu_km3_s2)
        axes, perturbed = rtn_axes(states), states.copy()
        if self.frame == "velocity":
            tangent = states[:, 3:] / row_norm(states[:, 3:])[:, None]
            axes = tangent, row_cross(axes[2], tangent), axes[2]
        for k, axis in enumerate(axes):
            perturbed[:, :3] += axis * errors[:, [k]] / 1000
            perturbed[:, 3:] += axis * errors[:, [k + 3]] / 1000
        return perturbed

    def _errors(self, stem: str, draws: Draws, count: int) -> Array:
        """Returns the correlated errors, with shape (count, 6), in m, m/s and degrees."""
        variables, marginals = self.variables("", stem, ""), self._marginals("", stem, "")
        errors = np.column_stack([variable.values(draws, count) for variable in variables])
        factor = self._cholesky_factor()
        for k, variable in enumerate(variables):
            z = variable.values(draws, count) / np.where(variable.sigma > 0, variable.sigma, np.inf)
            for later in range(k + 1, 6):
                errors[:, later] += (
                    marginals[later].sigma * factor[later, k] * draws.get(variable.scaled_name, z)
                )
        return errors

    def _marginals(self, table: str, stem: str, about: str) -> list[RandomVariable]:
        """Returns the six errors with their whole standard deviations, as if they were uncorrelated."""
        marginals = []
        for key in _FRAME_KEYS[self.frame]:
            if self.frame not in _LOCAL_AXES:
                element = key.removesuffix("_deg").removesuffix("_m")
                marginals.append(self.variable(table, key, f"{stem}_{element}", f"{about}, in {element}"))
                continue
            quantity, prefix = ("position", "") if key == "position_m" else ("velocity", "v")
            for axis, part, sigma in zip(
                _LOCAL_AXES[self.frame], AXES, getattr(self, key) or [0.0] * 3, strict=True
            ):
                text = f"{about}, in {quantity} along {axis.upper()}"
                vector = self.variable(table, key, f"{stem}_{prefix}{axis}", text)
                marginals.append(vector._replace(sigma=sigma, key=f"{vector.key}.{part}"))
        if self.covariance is None:
            return marginals
        return [each._replace(sigma=self.covariance[k][k] ** 0.5) for k, each in enumerate(marginals)]

    def _cholesky_factor(self) -> Array:
        matrix = self.covariance or self.correlation
        return np.eye(6) if matrix is None else _semidefinite_cholesky(_to_correlation(np.array(matrix)))


def _element_errors_to_cartesian(states: Array, frame: str, errors: Array, mu_km3_s2: Any) -> Array:
    """Returns the change of the states that errors of the classical or the circular elements make.

    The change is the difference of two conversions from elements, so that their rounding cancels. An error
    that leaves no ellipse gives NaN.
    """
    old = states_to_conic(mu_km3_s2, states, is_mean=True)[0]

    def to_cartesian(errors: Array) -> Array:
        a_km, errors_rad = old.periapsis_km / (1 - old.e) + errors[:, 0] / 1000, np.radians(errors.T)
        if frame == "classical":
            signed_e, argp = old.e + errors[:, 1], old.argp + errors_rad[4]
            ex, ey = signed_e * np.cos(argp), signed_e * np.sin(argp)
            d_i, d_raan, d_arglat = errors_rad[2], errors_rad[3], errors_rad[4] + errors_rad[5]
        else:
            ex, ey = old.e * np.cos(old.argp) + errors[:, 1], old.e * np.sin(old.argp) + errors[:, 2]
            d_i, d_raan, d_arglat = errors_rad[3:]
        e, argp = np.hypot(ex, ey), np.arctan2(ey, ex)
        periapsis_km = np.where((e < 1) & (a_km > 0), a_km * (1 - e), np.nan)
        mean_anomaly = old.argp + old.anomaly + d_arglat - argp
        new = ConicElements(periapsis_km, e, old.i + d_i, old.raan + d_raan, argp, mean_anomaly)
        return conic_to_states(mu_km3_s2, new, is_mean=True)[0]

    return to_cartesian(errors) - to_cartesian(np.zeros_like(errors))


def _to_correlation(covariance: Array) -> Array:
    sigmas = np.sqrt(np.diag(covariance))
    sigmas[sigmas == 0] = 1.0
    return covariance / sigmas / sigmas[:, None]


def _semidefinite_cholesky(correlation: Array) -> Array:
    """Returns the lower Cholesky factor. An error that the earlier ones wholly explain has a zero column."""
    remainder, factor = correlation.copy(), np.zeros((6, 6))
    for k in range(6):
        if remainder[k, k] > _ROUNDING:
            factor[k:, k] = remainder[k:, k] / np.sqrt(remainder[k, k])
            remainder -= np.outer(factor[:, k], factor[:, k])
    return factor


@np.errstate(all="ignore")
def _check_matrix(key: str, rows: list[list[float]]) -> None:
    if [len(row) for row in rows] != [6] * 6:
        raise ValueError(f"The {key} must be six rows of six numbers.")
    matrix = np.array(rows)
    if key == "correlation" and (np.diag(matrix) != 1).any():
        raise ValueError("A correlation has 1 all along its diagonal. For variances, use covariance.")
    if not ((np.diag(matrix) >= 0) & (np.diag(matrix) <= 1e18)).all():
        raise ValueError("The diagonal of a covariance holds variances, from 0 to 1e18. Check their units.")
    correlation = _to_correlation(matrix)
    for row, column in np.argwhere(abs(correlation - correlation.T) > 1e-6)[:1] + 1:
        raise ValueError(f"The {key} is not symmetric. Make row {row}, column {column} equal its mirror.")
    factor = _semidefinite_cholesky(correlation)
    if not np.allclose(factor @ factor.T, correlation, rtol=0, atol=1e-5):
        raise ValueError(
            f"No errors can have this {key}: it is not positive semi-definite. "
            "Check the signs, and give more digits."
        )
