"""A `mission` case in the making: its segments, which of their numbers `solve` may change, and comments."""

import math
from dataclasses import dataclass, field

from dynamics.parameters import AXES
from optim.problem.columns import Array
from tradespace.promotion.writing import Table, rounded


@dataclass
class Mission:
    segments: list[Table] = field(default_factory=list)
    inputs: Table = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)

    def add(self, name: str, comment: str = "", **keys: object) -> Table:
        self.segments.append({"name": name} | {key: each for key, each in keys.items() if each is not None})
        self.comments[f"segments.{name}"] = comment
        return self.segments[-1]

    def between(self, key: str, guess: float, low: float, high: float) -> float:
        """Makes an input of the number at a key such as `burn.duration_s`, and returns the guess to write."""
        places = 2 - math.floor(math.log10(high - low))
        low, high = (
            round(way(end * 10.0**places) / 10.0**places, places)
            for way, end in ((math.ceil, low), (math.floor, high))
        )
        guess = round(float(guess), places + 6) + 0.0
        self.inputs[f"segments.{key}"] = [min(low, guess), max(high, guess)]
        return guess

    def around(self, key: str, guess: float, reach: float) -> float:
        return self.between(key, guess, guess - reach, guess + reach)

    def vector(self, key: str, guess: Array, reach: float) -> list[float]:
        return [self.around(f"{key}.{axis}", each, reach) for axis, each in zip(AXES, guess, strict=True)]

    def document(self, settings: Table, objectives: Table) -> Table:
        self.comments["inputs"] = "What solve may change. It starts from the numbers in the segments."
        own = {"segments": self.segments, "inputs": self.inputs, "objectives": objectives}
        return {"model": "mission", **settings, **own}


def cartesian(state: Array) -> Table:
    return {"position_km": rounded(state[:3], 16), "velocity_km_s": rounded(state[3:], 16)}
