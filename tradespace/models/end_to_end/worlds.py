"""The real world and the predicted one, and how an error moves a state."""

from typing import Any, NamedTuple, Self

import numpy as np

from dynamics.environment.bodies import Body
from dynamics.forces.parameters import Forces
from dynamics.orbits.states.elements import ConicElements, conic_to_states, states_to_conic
from dynamics.propagation.parameters import Craft, IntegratorOptions
from dynamics.propagation.propagator import PropagatorSetup
from optim.problem.columns import Array
from tradespace.models.end_to_end.events import Forecast
from tradespace.models.end_to_end.settings import Settings
from tradespace.models.rendezvous.frames import axes_of, cross, dot

_TABLES = ("forces", "chaser_craft", "target_craft", "integrator")


class World(NamedTuple):
    forces: Forces
    chaser_craft: Craft
    target_craft: Craft
    integrator: IntegratorOptions

    @classmethod
    def predicted(cls, settings: Settings) -> Self:
        return cls._make(getattr(settings, key) for key in _TABLES)

    @classmethod
    def real(cls, settings: Settings, percents: list[Array]) -> Self:
        """`percents` are the excess of the density, and of each craft's Cd A / m."""
        world = cls._make(map(settings.in_reality, _TABLES))
        if not world.forces.drag:
            return world
        density, *ballistic = map(_factor, percents)
        crafts = (_with_drag(craft, each) for craft, each in zip(world[1:3], ballistic, strict=True))
        forces = world.forces.varied({"density_factor": world.forces.density_factor * density})
        return cls._make([forces, *crafts, world.integrator])

    def forecast(self, event: Forecast, real: "World", percents: list[Array]) -> "World":
        """With the real world's weather and, where the event estimates them, its ballistic coefficients."""
        density, *ballistic = map(_factor, percents)
        weather = {
            key: getattr(real.forces, key) for key in ("f107_sfu", "f107_mean_sfu", "ap", "space_weather")
        }
        forces = self.forces.varied(weather | {"density_factor": real.forces.density_factor * density})
        wanted = event.chaser_ballistic_percent, event.target_ballistic_percent
        chaser, target = (
            own if size is None else _like(own, _with_drag(true, factor))
            for own, true, factor, size in zip(self[1:3], real[1:3], ballistic, wanted, strict=True)
        )
        return World(forces, chaser, target, self.integrator)

    def setups(self, body: Body) -> list[PropagatorSetup]:
        """The chaser's and the target's."""
        return [PropagatorSetup(body, self.forces, craft, self.integrator) for craft in self[1:3]]


def _factor(percent: Array) -> Array:
    return np.maximum(1 + percent / 100, 0.0)


def _with_drag(craft: Any, factor: Array) -> Craft:
    return craft.varied({"drag_coefficient": craft.drag_coefficient * factor})


def _like(craft: Any, other: Any) -> Craft:
    """With the other's Cd A / m. It takes that one's shape and mass too, which Cd alone cannot stand for."""
    keys = ("mass_kg", "area_m2", "box_m2", "array_m2", "drag_coefficient")
    return craft.varied({key: getattr(other, key) for key in keys})


def displaced(states: Array, frame: str, errors: Array, mu_km3_s2: Any) -> Array:
    """`errors` are rows of six, as `Scatter.errors` gives them. One of all zeros changes nothing."""
    if frame in ("classical", "circular"):
        return states + _by_elements(states, frame, errors, mu_km3_s2)
    axes, moved = axes_of(states), states.copy()
    if frame == "velocity":
        along = states[:, 3:] / np.sqrt(dot(states[:, 3:], states[:, 3:]))[:, None]
        axes = along, cross(axes[2], along), axes[2]
    for at, axis in enumerate(axes):
        moved[:, :3] += axis * errors[:, [at]] / 1000
        moved[:, 3:] += axis * errors[:, [at + 3]] / 1000
    return moved


def _by_elements(states: Array, frame: str, errors: Array, mu_km3_s2: Any) -> Array:
    old = states_to_conic(mu_km3_s2, states, is_mean=True)[0]

    def state_with(errors: Array) -> Array:
        a_km, angles = old.periapsis_km / (1 - old.e) + errors[:, 0] / 1000, np.radians(errors.T)
        if frame == "classical":
            size, apse = old.e + errors[:, 1], old.argp + angles[4]
            ex, ey, (di, draan), ahead = (
                size * np.cos(apse),
                size * np.sin(apse),
                angles[2:4],
                angles[4] + angles[5],
            )
        else:
            ex, ey = old.e * np.cos(old.argp) + errors[:, 1], old.e * np.sin(old.argp) + errors[:, 2]
            di, draan, ahead = angles[3:]
        e, argp = np.hypot(ex, ey), np.arctan2(ey, ex)
        periapsis_km = np.where((e < 1) & (a_km > 0), a_km * (1 - e), np.nan)
        new = ConicElements(
            periapsis_km, e, old.i + di, old.raan + draan, argp, old.argp + old.anomaly + ahead - argp
        )
        return conic_to_states(mu_km3_s2, new, is_mean=True)[0]

    return state_with(errors) - state_with(np.zeros_like(errors))
