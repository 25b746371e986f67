"""Promotes a targeter's or a mission's design to a mission in which each impulse is a finite burn.

Each coast is propagated from a fixed state on the impulsive trajectory: backward to the burn before it, and
forward to the burn after it. So every burn starts and ends on that trajectory, and no burn's error reaches
another. Only the mass passes from burn to burn, through an input that a join constrains.
"""

from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dynamics.mission.initial_guesses import FiniteBurnGuess, guess_finite_burn
from dynamics.parameters import Section
from dynamics.propagation.parameters import FiniteBurn, Steering
from dynamics.propulsion.engines import Engine, is_solar_electric
from optim.errors import InputError
from tradespace.case.toml import parse_value
from tradespace.case.validation import validate
from tradespace.promotion.case_writer import MissionCaseBuilder, TomlTable, cartesian_table, rounded
from tradespace.promotion.source import PromotedCase, PromotionSource
from tradespace.promotion.timeline import TimelineEntry, mission_timelines, targeter_timelines

_COPIED_KEYS = ("epoch", "body", "forces", "force", "integrator", "ephemeris", "gaps")
_DEFAULT_THRUST_N_KG, _DEFAULT_ISP_S = 5.0, 320.0
_MIN_DV_KM_S = 1e-6
_ENGINE_TRIAL_S = 1e-3
_STEERING_HALF_WIDTH_DEG = 90.0
_MAX_LEAD = 1.25
"""A burn may start this many of its own durations before its impulse. The first and last coasts are extended
to at least that length."""
_LONG_BURN_RAD = 1.5
"""A burn that sweeps more of its orbit than this may not converge, and the user is warned."""


def promote(source: PromotionSource) -> PromotedCase:
    table, builder = source.settings_table(), MissionCaseBuilder()
    timelines = (mission_timelines if "segments" in table else targeter_timelines)(source)
    timelines = [kept for each in timelines if (kept := list(filter(_is_significant, each)))]
    if not any(entry.is_counted_impulse for timeline in timelines for entry in timeline):
        raise InputError(f"Design {source.design.id} has no impulse to make a finite burn of.")
    craft = table.get("craft", {}) | {"mass_kg": rounded(timelines[0][0].mass_kg)}
    mass_kg = (craft := _with_changes(source, "craft", craft))["mass_kg"]
    if isinstance(mass_kg, bool) or not isinstance(mass_kg, int | float) or not mass_kg > 0:
        raise InputError(f"craft.mass_kg must be a number above 0, not {mass_kg!r}.")
    engine, remarks = _new_engine(source, table, mass_kg)
    settings = {key: table[key] for key in _COPIED_KEYS if key in table} | {"craft": craft, "engine": engine}
    overrides_engines = any(name.split(".")[0] == "engine" for name in source.changes)
    writers = [
        _CraftWriter(builder, timeline, engine, overrides_engines, None if index else mass_kg)
        for index, timeline in enumerate(timelines)
    ]
    burns = [burn for writer in writers for burn in writer.burns.values()]
    if not burns:
        raise InputError("Each impulse of this design adjoins a burn or a flyby. A finite one needs coasts.")
    summary = (
        f"{source.label} with {len(burns)} finite burn{'s' * (len(burns) > 1)} "
        f"in place of impulses of {sum(each.dv_km_s for each in burns):.6g} km/s."
    )
    if any(each.guess.propellant_kg for each in burns):
        builder.objectives = {"propellant_kg": "min"} if timelines[1:] else {"mass_kg": "max"}
    builder.comments["engine"] = "The guesses below suit this engine and mass. For others, promote it again."
    text = source.new_mission_text(builder, settings, summary)
    if any("force" in each for each in (settings, *builder.segments)):
        remarks.append("It names your own force as the old case does, so keep it in that case's folder.")
    remarks += [remark for writer in writers for remark in writer.remarks]
    premises = {f"engine.{key}": each for key, each in engine.items()} | {"craft.mass_kg": mass_kg}
    return PromotedCase(text, summary, "solve", tuple(remarks), tuple(premises.items()))


def _is_significant(entry: TimelineEntry) -> bool:
    return entry.dv_km_s is None or bool(entry.drop_kg or np.linalg.norm(entry.dv_km_s) >= _MIN_DV_KM_S)


def _with_changes(source: PromotionSource, name: str, table: TomlTable) -> TomlTable:
    """Returns the table "craft" or "engine" with the user's changes, on which the guesses depend.

    A whole new engine replaces the old one, while a whole new craft is merged with the old one. A change to a
    range is left out, so that it does not alter the guesses.
    """
    values = {key: parse_value(each) for key, each in source.changes.items()}
    whole = values.get(name)
    changed = (table if name == "craft" else {}) | whole if isinstance(whole, dict) else dict(table)
    for key, value in values.items():
        holds_list = any(word in key for word in ("polynomial", ".table_", "array_coefficients"))
        if key.startswith(f"{name}.") and (not isinstance(value, list | dict) or holds_list):
            changed[key.removeprefix(f"{name}.")] = value
    return changed


def _new_engine(source: PromotionSource, table: TomlTable, mass_kg: float) -> tuple[TomlTable, list[str]]:
    """Returns the new case's engine, and a remark if its thrust, its Isp or the mass had to be assumed."""
    engine = _with_changes(source, "engine", table.get("engine", {}))
    defaults = {"thrust_n": rounded(_DEFAULT_THRUST_N_KG * mass_kg, 3), "isp_s": _DEFAULT_ISP_S}
    is_constant_thrust = "accel_km_s2" not in engine and not is_solar_electric(engine)
    assumed = {key: each for key, each in defaults.items() if is_constant_thrust and key not in engine}
    phrases = [f"engine.{key} = {each:g}" for key, each in assumed.items()]
    if "mass_kg" not in str([table.get("craft"), table.get("segments"), source.changes]):
        phrases.append(f"craft.mass_kg = {mass_kg:g}")
    return assumed | engine, [f"It assumes {', '.join(phrases)}. Set your own."] if phrases else []


class _EngineSection(Section):
    engine: Engine = Field(title="Engine")


class _NewBurn(NamedTuple):
    dv_km_s: float
    guess: FiniteBurnGuess
    own_engine: TomlTable | None
    """The burn has an engine of its own only if that differs from the case's."""


def _new_burn(impulse: TimelineEntry, engine: TomlTable, own_engine: TomlTable | None) -> _NewBurn:
    """A very short trial burn measures the acceleration and the mass flow of any kind of engine."""
    section, dv_km_s = validate(_EngineSection, {"engine": own_engine or engine}), impulse.dv_km_s
    assert isinstance(section, _EngineSection) and dv_km_s is not None
    trial = impulse.propagate(_ENGINE_TRIAL_S, FiniteBurn(section.engine, Steering(), age_s=impulse.time_s))
    if trial.status[0] or not trial.dv_km_s[0] > 0:
        raise InputError(f"The engine cannot burn at {impulse.name}: it has no power or no propellant there.")
    accel_km_s2 = float(trial.dv_km_s[0]) / _ENGINE_TRIAL_S
    flow_kg_s = float(impulse.mass_kg - trial.mass_kg[0]) / _ENGINE_TRIAL_S
    mu_km3_s2 = float(impulse.context.setup.body.mu_km3_s2)
    guess = guess_finite_burn(mu_km3_s2, impulse.state, dv_km_s, impulse.mass_kg, accel_km_s2, flow_kg_s)
    return _NewBurn(float(np.linalg.norm(dv_km_s)), guess, own_engine)


class _CraftWriter:
    """Adds the segments of one craft's timeline to the builder. Methods take the index of an entry.

    With `overrides_engines`, the case's engine replaces the segments' own. `mass_kg` is the initial mass of
    the first craft, and is None for any other craft.
    """

    def __init__(
        self,
        builder: MissionCaseBuilder,
        timeline: list[TimelineEntry],
        engine: TomlTable,
        overrides_engines: bool,
        mass_kg: float | None,
    ) -> None:
        self._builder, self._timeline = builder, _with_outer_coasts(timeline)
        self._is_first_craft = mass_kg is not None
        self.burns: dict[int, _NewBurn] = {}
        self.remarks: list[str] = []
        self._masses_kg = [mass_kg or timeline[0].mass_kg]
        """These are the estimated masses at the start of each entry, once the burns are finite."""
        for index, entry in enumerate(self._timeline):
            propellant_kg = self._plan_propellant_kg(index, engine, overrides_engines)
            self._masses_kg.append(self._masses_kg[index] - propellant_kg - entry.drop_kg)
            if not self._masses_kg[-1] > 0:
                raise InputError(f"The craft has no mass left after {entry.name}. Raise craft.mass_kg.")
        self._latest: TomlTable = {}
        """Of the segments that are written so far, this one ends latest."""
        for index, entry in enumerate(self._timeline):
            if index in self.burns:
                self._add_burn(entry, self.burns[index])
            elif entry.is_coast:
                self._add_coast(index)
            else:
                self._add_unchanged(index)
            if entry.drop_kg and "until" not in self._latest:
                self._latest["end_drop_kg"] = rounded(entry.drop_kg)

    def _plan_propellant_kg(self, index: int, engine: TomlTable, overrides_engines: bool) -> float:
        """Returns the propellant that an entry uses. An impulse between two coasts is put in `burns`."""
        timeline, entry = self._timeline, self._timeline[index]
        if entry.is_counted_impulse:
            if timeline[index - 1].is_coast and timeline[index + 1].is_coast:
                own = None if overrides_engines else entry.context.engine
                if entry.isp_s and not overrides_engines and not is_solar_electric(own or engine):
                    own = (own or engine) | {"isp_s": entry.isp_s}
                self.burns[index] = _new_burn(replace(entry, mass_kg=self._masses_kg[index]), engine, own)
                return self.burns[index].guess.propellant_kg
            self.remarks.append(f"The impulse of {entry.name} stays one, since it adjoins a burn or a flyby.")
        following = timeline[min(index + 1, len(timeline) - 1)]
        return 0.0 if entry.is_coast else max(entry.mass_kg - following.mass_kg - entry.drop_kg, 0.0)

    def _unique_name(self, wanted: str) -> str:
        used = {each["name"] for each in self._builder.segments}
        return next(name for n in count(1) if (name := wanted + f"_{n}" * (n > 1)) not in used)

    def _add_anchored(self, index: int, name: str, time_s: float, comment: str) -> TomlTable:
        """Adds a segment that starts from the state of the impulsive trajectory at `time_s`."""
        entry, mass_kg = self._timeline[index], self._masses_kg[index]
        state = entry.state if time_s == entry.time_s else entry.propagate(time_s - entry.time_s).states[0]
        if not np.isfinite(state).all():
            raise InputError(f"The trajectory cannot be propagated past {entry.name}. Raise the thrust.")
        stated_kg: float | None
        if all(each.is_coast for each in self._timeline[:index]):
            stated_kg = None if self._is_first_craft and index == 0 else rounded(mass_kg)
        else:
            bounds_kg = mass_kg / 3, 1.05 * self._masses_kg[0]
            stated_kg = self._builder.vary_between(f"{name}.mass_kg", mass_kg, *bounds_kg)
            if index - 1 not in self.burns:
                self._latest["join"] = {"to": f"{name}.start", "match": ["mass"]}
        craft = {key: each for key, each in entry.context.craft.items() if stated_kg or key != "mass_kg"}
        keys = {"state": cartesian_table(state), "time_s": time_s, "mass_kg": stated_kg}
        return self._builder.add_segment(name, comment, **entry.context.keys, **keys, craft=craft or None)

    def _add_coast(self, index: int) -> None:
        """Adds a coast. After a burn, it is a backward segment to the burn's end, and then a forward one."""
        entry, is_last = self._timeline[index], index == len(self._timeline) - 1
        neighbours = self.burns.get(index - 1), self.burns.get(index + 1)
        previous_s, next_s = (burn.guess.duration_s if burn else 0.0 for burn in neighbours)
        if not (entry.duration_s or previous_s or next_s):
            return  # This outer coast was added for an impulse that did not become a burn.
        start_s, end_s = entry.time_s, entry.time_s + entry.duration_s
        if next_s and index == 0:
            start_s = min(start_s, end_s - _MAX_LEAD * next_s)
        if previous_s and is_last:
            end_s = max(end_s, start_s + _MAX_LEAD * previous_s)
        cutoff_s, ignition_s = start_s + previous_s / 2, end_s - next_s / 2
        if cutoff_s >= ignition_s:
            raise InputError(f"The burns are too long for the coast {entry.name}. Raise the thrust.")
        anchor_s = start_s if not previous_s else end_s if is_last else (cutoff_s + ignition_s) / 2
        is_split = bool(previous_s) and not is_last
        name = self._unique_name(entry.name + "_back" * is_split)
        comment = "On the impulsive trajectory" + ", backward to the end of that burn" * bool(previous_s)
        segment = self._add_anchored(index, name, anchor_s, f"{comment}.")
        if previous_s:
            segment["until"] = self._latest["name"]
            self._latest["join"] = {"to": name, "match": ["position", "velocity", "mass"]}
        if is_split:
            forward_name = self._unique_name(entry.name)
            segment = self._builder.add_segment(forward_name, start=f"{name}.start", **entry.context.keys)
        if next_s:
            key, high_s = f"{segment['name']}.duration_s", end_s - anchor_s
            low_s = max(high_s - _MAX_LEAD * next_s, 0.0)
            segment["duration_s"] = self._builder.vary_between(key, ignition_s - anchor_s, low_s, high_s)
        elif "until" not in segment:
            segment["duration_s"] = end_s - anchor_s
        self._latest = segment

    def _add_burn(self, impulse: TimelineEntry, burn: _NewBurn) -> None:
        """Adds a burn whose duration and six steering coefficients are inputs."""
        builder, name = self._builder, self._unique_name(f"{impulse.name}_burn")
        duration_s = burn.guess.duration_s
        if burn.guess.sweep_rad > _LONG_BURN_RAD:
            sweep = f"{np.degrees(burn.guess.sweep_rad):.0f}° of its orbit"
            self.remarks.append(f"{name} lasts {sweep}, and may not converge. If not, raise the thrust.")
        widths = {
            "deg": _STEERING_HALF_WIDTH_DEG,
            "rate_deg_s": 2 * _STEERING_HALF_WIDTH_DEG / duration_s,
            "accel_deg_s2": 4 * _STEERING_HALF_WIDTH_DEG / duration_s**2,
        }
        self._latest = builder.add_segment(
            name,
            f"For an impulse of {burn.dv_km_s:.6g} km/s at {impulse.time_s:.9g} s.",
            start=self._latest["name"],
            **{key: each for key, each in impulse.context.keys.items() if key != "attitude"},
            engine=burn.own_engine,
            duration_s=builder.vary_between(f"{name}.duration_s", duration_s, duration_s / 2, 2 * duration_s),
            burn={
                f"{angle}_{unit}": builder.vary_around(f"{name}.burn.{angle}_{unit}", guess, widths[unit])
                for angle, law in zip(("right_ascension", "declination"), burn.guess.steering, strict=True)
                for unit, guess in zip(widths, law, strict=True)
            },
        )

    def _add_unchanged(self, index: int) -> None:
        """Adds a burn that was finite already, or an impulse that stays an impulse."""
        entry = self._timeline[index]
        name = self._unique_name(entry.name + "_impulse" * (entry.burn is None))
        self._latest = self._add_anchored(index, name, entry.time_s, "As it was.")
        self._latest |= {"engine": entry.context.engine} if entry.context.engine else {}
        if entry.burn is not None:
            self._latest |= {"duration_s": entry.duration_s, "burn": entry.burn}
        else:
            isp = {"isp_s": entry.isp_s} if entry.isp_s and entry.is_counted else {}
            self._latest["impulse"] = {"dv_km_s": rounded(entry.dv_km_s), "counted": entry.is_counted} | isp


def _with_outer_coasts(timeline: list[TimelineEntry]) -> list[TimelineEntry]:
    """Adds a coast of zero duration before a first impulse and after a last one, for their burns to meet."""
    first, last = timeline[0], timeline[-1]
    if first.is_counted_impulse:
        approach = TimelineEntry("approach", first.context, first.time_s, first.state, first.mass_kg)
        timeline = [approach, *timeline]
    if last.is_counted_impulse:
        state = last.state + np.r_[0, 0, 0, last.dv_km_s]
        timeline = [*timeline, TimelineEntry("onward", last.context, last.time_s, state, last.mass_kg)]
    return timeline
