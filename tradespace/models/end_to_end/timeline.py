"""What a case's events and burns are called, what each is placed by, and the draws that they need."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from dynamics.parameters import item_labels
from optim.errors import InputError, suggest
from tradespace.models.end_to_end.draws import Dispersed, Draw
from tradespace.models.end_to_end.events import (
    AnyEvent,
    BurnSequence,
    Calibration,
    Determination,
    FixedBurn,
    Forecast,
    NewAim,
    Replan,
)
from tradespace.models.end_to_end.settings import Settings
from tradespace.models.end_to_end.thrusters import errors_of_burn
from tradespace.models.rendezvous.settings import Burn

CRAFT = ("chaser", "target")
INJECTIONS = ("injection", "target_injection")
_AIR = {
    "density_percent": "the air's density",
    "chaser_ballistic_percent": "the chaser's Cd A / m",
    "target_ballistic_percent": "the target's Cd A / m",
}


class Anchor(NamedTuple):
    kind: Literal["start", "arrival", "burn", "event"]
    place: int = 0


class Timeline:
    """Burns are numbered through the case's own, and then through those of its events."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.events = settings, settings.events
        self.burns: list[Burn | FixedBurn] = list(settings.burns)
        self.added: list[range] = []
        """The burns that each event brings."""
        for event in self.events:
            own = event.burns if isinstance(event, Replan | BurnSequence) else []
            self.added.append(range(len(self.burns), len(self.burns) + len(own)))
            self.burns += own
        self.names = list(_names(self.events))
        self.tables = [f"events.{label}" for label in item_labels(self.events)]
        self.anchors = [
            ("start", Anchor("start")),
            ("arrival", Anchor("arrival")),
            *((f"burn{at + 1}", Anchor("burn", at)) for at in range(len(self.burns))),
            *((each.name, Anchor("burn", at)) for at, each in enumerate(self.burns) if each.name),
            *((name, Anchor("event", at)) for at, name in enumerate(self.names)),
        ]

    def title(self, place: int) -> str:
        return f"event {place + 1} ({self.names[place]})"

    def anchor_of(self, place: int) -> Anchor | None:
        """What the event is placed by, unless it has a date, a time or an orbit."""
        event, known = self.events[place], dict(self.anchors)
        if not event.has_place:
            return Anchor("event", place - 1) if place else Anchor("start")
        if (name := event.reference) is not None and name not in known:
            raise InputError(
                f"There is no event or burn '{name}' to place {self.title(place)} by. {suggest(name, known)}"
            )
        return None if name is None else known[name]

    def arrival_s(self, place: int) -> float:
        """That of the aim in force when an event comes, or after them all."""
        moved = (each.arrival_s for each in self.events[:place][::-1] if isinstance(each, NewAim))
        return next((each for each in moved if each is not None), self.settings.duration_s)

    def stem(self, place: int) -> str:
        return re.sub(r"^(?=\d)", "event", re.sub(r"\W", "_", self.names[place]))

    def air_draws(self) -> list[Draw]:
        return _air_draws(self.settings.atmosphere, "atmosphere", "", "The real excess of")

    def event_draws(self, place: int) -> list[Draw]:
        event, table, stem = self.events[place], self.tables[place], self.stem(place)
        about = f"The error of {self.names[place]}"
        if isinstance(event, Determination):
            return event.draws(table, stem, about)
        if isinstance(event, Calibration):
            return errors_of_burn(event, table, ("error_percent", "pointing_error_deg"), stem, about)
        return _air_draws(event, table, f"{stem}_", f"{about} in") if isinstance(event, Forecast) else []

    def draws(self) -> Iterator[Draw]:
        """Those that last a whole mission come first."""
        settings = self.settings
        yield from (*settings.thrusters.biases(), *self.air_draws())
        for craft, table in zip(CRAFT, INJECTIONS, strict=True):
            yield from getattr(settings, table).draws(table, table, f"The {craft}'s error at the start")
        for place in range(len(self.events)):
            yield from self.event_draws(place)
        for place in range(len(self.burns)):
            yield from settings.thrusters.noises(f"burn{place + 1}")


def _names(events: list[AnyEvent]) -> Iterator[str]:
    """One with no name is counted among its kind, as in chaser_od2 or plan1."""
    seen = Counter[str]()
    for event in events:
        kind = f"{event.craft}_od" if isinstance(event, Determination) else event.kind
        seen[kind] += 1
        yield event.name or f"{kind}{seen[kind]}"


def _air_draws(sizes: Dispersed, table: str, prefix: str, about: str) -> list[Draw]:
    return [
        sizes.draw(table, key, prefix + key.removesuffix("_percent"), f"{about} {what}")
        for key, what in _AIR.items()
    ]
