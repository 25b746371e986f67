"""A case's events and burns as rules, and its flights."""

from typing import Any

import numpy as np

from dynamics.parameters import item_labels
from dynamics.propagation.parameters import Cutoff, Event, EventRule, FiniteBurn, ImpulsiveBurn
from dynamics.propagation.propagator import PropagatorSetup, propagate
from dynamics.propagation.results import Propagation
from dynamics.propulsion.engines import SolarElectric
from tradespace.models.propagate.settings import Burn, Settings

_SHADOWS = ("umbra", "penumbra")


def has_eclipses(settings: Settings) -> bool:
    """Whether the case cares about shadows, so that the time in them is worth its cost."""
    cares = settings.forces.radiation_pressure or isinstance(settings.engine, SolarElectric)
    cares = cares and settings.body.name != "sun"
    return cares or any(each.kind in _SHADOWS for each in settings.events)


def wants_sun(settings: Settings) -> bool:
    attitudes = [settings.attitude, *(each.attitude for each in settings.events)]
    frames = [each.law for each in attitudes if each]
    frames += [each.steering.frame if each.steering else each.frame or "rtn" for each in settings.burns]  # type: ignore[misc]
    return has_eclipses(settings) or "sun" in frames


def rules_of(settings: Settings) -> list[tuple[str, EventRule]]:
    """Each with its name: the events in their order, the ends of burns, their starts, and the eclipse."""
    events: dict[Any, Any] = dict(zip(item_labels(settings.events), settings.events, strict=True))
    rules = [(name, EventRule(each, "stop" if each.stop else each.attitude)) for name, each in events.items()]
    starts = []
    for label, burn in zip(item_labels(settings.burns), settings.burns, strict=True):
        name, action = label if burn.name else f"burn {label}", _action(settings, burn)
        timed = Event.model_construct(kind="time", time_s=0.0 if burn.time_s is None else burn.time_s)
        starts.append((name, EventRule(events.get(burn.at, timed), action)))
        if burn.until is not None and isinstance(action, FiniteBurn):
            rules.append((name, EventRule(events[burn.until], Cutoff(action))))
    return rules + starts + [("", EventRule(Event(kind="penumbra")))] * has_eclipses(settings)


def _action(settings: Settings, burn: Burn) -> ImpulsiveBurn | FiniteBurn:
    if burn.dv_km_s is not None:
        isp_s = getattr(settings.engine, "isp_s", None) if burn.isp_s is None else burn.isp_s
        return ImpulsiveBurn(burn.dv_km_s, burn.frame or "rtn", isp_s)
    assert settings.engine is not None
    return FiniteBurn(
        settings.engine, burn.steering, duration_s=np.inf if burn.duration_s is None else burn.duration_s
    )


def flown_of(settings: Settings, count: int = 1, **path: Any) -> Propagation:
    """`path` holds the keywords of `fly` that keep a path."""
    start_j2000_s, craft = settings.start_j2000_s, settings.craft
    states = np.broadcast_to(settings.departure.cartesian(settings.body, start_j2000_s), (count, 6))
    setup = PropagatorSetup(settings.body, settings.forces, craft, settings.integrator)
    mass_kg = np.where(craft.mass_kg < craft.dry_mass_kg, np.nan, craft.mass_kg)
    rules = [rule for _, rule in rules_of(settings)]
    return propagate(
        setup,
        start_j2000_s,
        states,
        mass_kg,
        settings.duration_s,
        None,
        settings.attitude,
        rules=rules,
        **path,
    )


def remarks_on(flown: Propagation) -> tuple[str, ...]:
    """A coast can go further than the integrator can draw it."""
    times_s = flown.trajectories[0].time_s
    if len(times_s) and times_s[-1] != flown.time_s[0]:
        return (f"Its path is too long to keep, and is given only to {times_s[-1]:.6g} s.",)
    return ()
