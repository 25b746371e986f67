"""What a launcher gives an interplanetary spacecraft: a v∞, and a mass that falls as the C3 = v∞² rises."""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from dynamics.arrays import Array, Real
from dynamics.parameters import Section, optional
from dynamics.propulsion.names import known_name, name_indices
from dynamics.propulsion.polynomials import Polynomial, evaluate_polynomial, pad_polynomial


class Launcher(NamedTuple):
    mass_polynomial_kg: tuple[float, ...]
    """The launched mass, in rising powers of the C3 in km²/s²."""
    max_c3_km2_s2: float
    """The curve holds from a C3 of zero up to this one."""
    max_declination_deg: float
    """The curve holds for an asymptote that is this close to the Earth's equator."""
    source: str


_EMTG = "in the publicly distributable tables of NASA's EMTG (github.com/nasa/EMTG)"
_CAPE_LATITUDE_DEG = 28.5

LauncherName = Literal["falcon-9", "atlas-v-401", "atlas-v-551", "falcon-heavy"]

LAUNCHERS = {
    "falcon-9": Launcher(
        (3310.0, -105.453782, -2.663866, 0.230924),
        10.0,
        _CAPE_LATITUDE_DEG,
        f"The fit to Falcon 9, landing on a drone ship, {_EMTG}",
    ),
    "atlas-v-401": Launcher(
        (3034.66992, -64.480210, 0.35746907, -1.43608042e-3, 2.53040206e-5, -1.54941939e-7),
        60.0,
        _CAPE_LATITUDE_DEG,
        f"The fit to Atlas V 401 {_EMTG}",
    ),
    "atlas-v-551": Launcher(
        (6105.80547, -110.850840, 0.64376853, -3.85484395e-4, -7.34199233e-6, 1.30184449e-7),
        60.0,
        _CAPE_LATITUDE_DEG,
        f"The fit to Atlas V 551 {_EMTG}",
    ),
    "falcon-heavy": Launcher(
        (15008.0847, -290.959666, 2.61749616, -1.67074332e-2, 6.15861630e-5, -7.82334060e-8),
        100.0,
        _CAPE_LATITUDE_DEG,
        f"The fit to Falcon Heavy, expended, {_EMTG}",
    ),
}


class Launch(Section):
    """The v∞ at departure, which is free up to a limit or is paid for in mass. With no keys there is none."""

    free_vinf_km_s: float | None = optional("Free v∞", "The most that the launch gives at no cost", ge=0)
    launcher: LauncherName | None = optional("Launcher", "Its curve gives the initial mass from the C3")
    mass_polynomial_kg: Polynomial | None = optional(
        "Launched mass", "Your own curve: coefficients of the C3 in km²/s², the constant first"
    )
    max_c3_km2_s2: float | None = optional("Greatest C3", "Where the launcher's curve ends", ge=0)
    c3_km2_s2: float | None = optional("C3", "Fixes the C3, which is otherwise optimised", ge=0)
    max_declination_deg: float | None = Field(
        default=None,
        ge=0,
        le=90,
        title="Greatest declination",
        description="Of the departure asymptote, north or south; by default the launcher's",
    )

    @field_validator("launcher", mode="before")
    @classmethod
    def _is_known(cls, name: object) -> object:
        return known_name(name, LAUNCHERS, "launcher")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        keys = ("free_vinf_km_s", "launcher", "mass_polynomial_kg")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each say what the launch gives. Keep only one.")
        if self.max_c3_km2_s2 is not None and not self.sets_mass:
            raise ValueError(
                "max_c3_km2_s2 ends a launcher's curve. Add launcher or mass_polynomial_kg, or limit a "
                "launch that costs no mass with free_vinf_km_s."
            )
        if self.mass_polynomial_kg is not None:
            self._check_own_curve(self.mass_polynomial_kg)
        self._check_c3()
        return self

    def _check_own_curve(self, terms: list[float]) -> None:
        if self.max_c3_km2_s2 is None:
            raise ValueError("mass_polynomial_kg needs max_c3_km2_s2, the greatest C3 at which it holds.")
        # The least mass is at an end of the range, or where the curve's derivative is zero.
        stationary = np.polynomial.Polynomial(terms).deriv().trim().roots().real
        c3_km2_s2 = np.clip([0.0, self.max_c3_km2_s2, *stationary], 0.0, self.max_c3_km2_s2)
        mass_kg = self.mass_kg(c3_km2_s2)
        if mass_kg.min() <= 0:
            raise ValueError(
                f"mass_polynomial_kg gives {mass_kg.min():g} kg at a C3 of {c3_km2_s2[mass_kg.argmin()]:g} "
                "km²/s². Correct it, or lower max_c3_km2_s2, so that the mass is positive throughout."
            )

    def _check_c3(self) -> None:
        if self.launcher is not None:
            limit = LAUNCHERS[self.launcher].max_c3_km2_s2
            for key in ("max_c3_km2_s2", "c3_km2_s2"):
                if (c3_km2_s2 := getattr(self, key) or 0.0) > limit:
                    raise ValueError(
                        f"{key} = {c3_km2_s2:g} is past the curve of {self.launcher}, which holds for a C3 "
                        f"from 0 to {limit:g} km²/s². Lower it, or choose another launcher."
                    )
        if self.c3_km2_s2 is None:
            return
        if self.max_c3_km2_s2 is not None and self.c3_km2_s2 > self.max_c3_km2_s2:
            raise ValueError(
                f"c3_km2_s2 = {self.c3_km2_s2:g} is past the launcher's curve, which holds for a C3 from 0 "
                f"to {self.max_c3_km2_s2:g} km²/s². Lower it, or raise max_c3_km2_s2."
            )
        if self.free_vinf_km_s is not None and self.c3_km2_s2**0.5 > self.free_vinf_km_s * (1 + 1e-12):
            raise ValueError(
                f"c3_km2_s2 = {self.c3_km2_s2:g} is more than free_vinf_km_s gives, which is a C3 from 0 to "
                f"{self.free_vinf_km_s**2:g} km²/s². Lower it, or remove free_vinf_km_s."
            )

    def _of_launcher(self, values: list[Real]) -> Array:
        """Selects each design's value from a list with one for each of `LAUNCHERS`."""
        assert self.launcher is not None
        return np.array(values)[name_indices(self.launcher, LAUNCHERS, "launcher")]

    @property
    def sets_mass(self) -> bool:
        """Whether the initial mass follows from the C3."""
        return self.launcher is not None or self.mass_polynomial_kg is not None

    @property
    def mass_coefficients_kg(self) -> Array:
        """The mass in rising powers of C3, of shape (..., MAX_POLYNOMIAL_TERMS). With no curve it is zero."""
        if self.launcher is None:
            return pad_polynomial(self.mass_polynomial_kg or [])
        return self._of_launcher([pad_polynomial(each.mass_polynomial_kg) for each in LAUNCHERS.values()])

    @property
    def curve_limit_km2_s2(self) -> Real:
        """The greatest C3 on the mass curve, as `max_c3_km2_s2` narrows it. With no curve it is infinite."""
        limit = np.inf if self.max_c3_km2_s2 is None else self.max_c3_km2_s2
        if self.launcher is None:
            return limit
        return np.minimum(limit, self._of_launcher([each.max_c3_km2_s2 for each in LAUNCHERS.values()]))

    @property
    def c3_range_km2_s2(self) -> tuple[Real, Real]:
        """The least and the greatest C3 allowed. A varied `c3_km2_s2` may be past `curve_limit_km2_s2`."""
        if self.c3_km2_s2 is not None:
            return self.c3_km2_s2, self.c3_km2_s2
        vinf_km_s = 0.0 if self.free_vinf_km_s is None else self.free_vinf_km_s
        high = self.curve_limit_km2_s2 if self.sets_mass else vinf_km_s * vinf_km_s
        return 0.0 * high, high

    @property
    def declination_limit_deg(self) -> Real:
        """The greatest declination of the asymptote, north or south, which is 90° if nothing limits it."""
        if self.max_declination_deg is not None:
            return self.max_declination_deg
        if self.launcher is None:
            return 90.0
        return self._of_launcher([each.max_declination_deg for each in LAUNCHERS.values()])

    def mass_kg(self, c3_km2_s2: Real) -> Array:
        """Returns the launched mass, which is meaningful only up to `curve_limit_km2_s2`."""
        return evaluate_polynomial(self.mass_coefficients_kg, c3_km2_s2)
