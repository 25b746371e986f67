"""The keys of an `end-to-end` case: those of a rendezvous, which are the predicted world, and more."""

from typing import Any, ClassVar, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from dynamics.forces.parameters import Forces
from dynamics.parameters import Section
from dynamics.propagation.parameters import Craft, IntegratorOptions
from optim.errors import suggest
from tradespace.models.end_to_end.draws import Dispersed, size_field
from tradespace.models.end_to_end.events import KINDS, Event
from tradespace.models.end_to_end.scatter import Scatter
from tradespace.models.end_to_end.thrusters import Thrusters
from tradespace.models.rendezvous import settings as rendezvous

_MOST_EVENTS = 200


class Real(Section):
    """Only what differs from the predicted world."""

    is_sparse: ClassVar[bool] = True

    forces: Forces | None = Field(default=None, title="Forces")
    chaser_craft: Craft | None = Field(default=None, title="Chaser's craft")
    target_craft: Craft | None = Field(default=None, title="Target's craft")
    integrator: IntegratorOptions | None = Field(default=None, title="Integrator")

    @field_serializer("*")
    def _as_given(self, table: Section | None) -> Any:
        """A key that is left out is not its default here, so a study must tell the two apart."""
        return table.model_dump(exclude_unset=True) if table else {}


class Atmosphere(Dispersed):
    density_percent: float = size_field("Density", "Of the real air, for a whole mission", 100)
    chaser_ballistic_percent: float = size_field("Chaser's Cd A / m", "Of its real value", 100)
    target_ballistic_percent: float = size_field("Target's Cd A / m", "Of its real value", 100)


class Settings(rendezvous.Settings):
    real: Real = Field(default_factory=Real, title="Real world")
    injection: Scatter = Field(default_factory=Scatter, title="Chaser's injection")
    target_injection: Scatter = Field(default_factory=Scatter, title="Target's first error")
    thrusters: Thrusters = Field(default_factory=Thrusters, title="Thrusters")
    atmosphere: Atmosphere = Field(default_factory=Atmosphere, title="Atmosphere")
    events: list[Event] = Field(default=[], max_length=_MOST_EVENTS, title="Events")

    @field_validator("events", mode="before")
    @classmethod
    def _have_kinds(cls, given: Any) -> Any:
        for number, event in enumerate(given if isinstance(given, list) else (), 1):
            if isinstance(event, dict) and (kind := event.get("kind")) not in KINDS:
                fault = "has no kind" if kind is None else f"is of the unknown kind '{kind}'"
                raise ValueError(f"Event {number} {fault}. {suggest(str(kind or ''), KINDS)}")
        return given

    @model_validator(mode="after")
    def _has_one_shape_of_craft(self) -> Self:
        for key in ("chaser_craft", "target_craft"):
            if (craft := self.in_reality(key)).area_m2 is not None and craft.box_m2 is not None:
                raise ValueError(f"Give {key} and real.{key} the same shape: area_m2 in both, or box_m2.")
        return self

    def in_reality(self, key: str) -> Any:
        """One of the predicted world's tables, with the keys that `[real]` gives it."""
        own = getattr(self.real, key)
        changes = {name: getattr(own, name) for name in own.model_fields_set} if own else {}
        return getattr(self, key).model_copy(update=changes)
