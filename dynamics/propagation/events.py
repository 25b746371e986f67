"""The events that a flight can watch for."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dynamics.parameters import Section, optional

Kind = Literal[
    "ascending-node",
    "descending-node",
    "periapsis",
    "apoapsis",
    "argument-of-latitude",
    "turns",
    "altitude",
    "umbra",
    "penumbra",
    "station",
    "time",
]

CROSSINGS = {
    "altitude": ("down", "up"),
    "umbra": ("entry", "exit"),
    "penumbra": ("entry", "exit"),
    "station": ("rise", "set"),
}
"""The kinds that have an inside, each with the words for going in and coming out, in forward time."""

_NEEDS = {
    "argument-of-latitude": ("angle_deg",),
    "turns": ("turns",),
    "altitude": ("altitude_km",),
    "station": ("latitude_deg", "longitude_deg"),
    "time": ("time_s",),
}
_MAY_HAVE = {"altitude": ("geodetic",), "station": ("altitude_km", "mask_deg")}


class Event(Section):
    """One at the very start of a flight does not count, except a time, or turns that are already reached."""

    kind: Kind = Field(title="Kind", description="What happens")
    crossing: Literal["any", "up", "down", "entry", "exit", "rise", "set"] = Field(
        default="any", title="Crossing", description="Which way an altitude, a shadow or a mask is crossed"
    )
    occurrence: int | None = optional("Occurrence", "Acts only this time, counted from 1", ge=1, le=10**12)
    angle_deg: float | None = optional("Argument of latitude", "From the ascending node", ge=-720, le=720)
    turns: float | None = optional("Turns", "Of the argument of latitude, from the last ascending node")
    altitude_km: float | None = optional("Altitude", "Above the body's radius, or a station's own height")
    geodetic: bool = Field(default=False, title="Geodetic", description="The altitude is above the ellipsoid")
    latitude_deg: float | None = optional("Latitude", "The station's, geodetic", ge=-90, le=90)
    longitude_deg: float | None = optional("Longitude", "The station's, to the east", ge=-360, le=360)
    mask_deg: float | None = optional("Mask", "The least elevation that the station sees", gt=-90, lt=90)
    time_s: float | None = optional("Time", "From the start; negative in a backward flight")

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        needs = _NEEDS.get(self.kind, ())
        if missing := [key for key in needs if getattr(self, key) is None]:
            raise ValueError(f"An event of kind '{self.kind}' needs {' and '.join(missing)}. Add it.")
        others = {key for keys in (*_NEEDS.values(), *_MAY_HAVE.values()) for key in keys}
        for key in sorted(others - {*needs, *_MAY_HAVE.get(self.kind, ())}):
            if getattr(self, key) is not None and getattr(self, key) is not False:
                raise ValueError(f"An event of kind '{self.kind}' has no {key}. Remove it.")
        if self.crossing not in (words := ("any", *CROSSINGS.get(self.kind, ()))):
            raise ValueError(f"The crossing of '{self.kind}' must be {' or '.join(words)}.")
        return self
