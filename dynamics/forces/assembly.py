"""Checks a choice of forces against the central body and the dates, and builds its `ForceModel`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dynamics.arrays import Array
from dynamics.constants import DAY_S, LIGHT_SPEED_KM_S
from dynamics.environment import time_scales
from dynamics.environment.bodies import BODIES, Body, identify_body
from dynamics.environment.data_files import FileVersion, file_version
from dynamics.environment.earth_orientation import (
    ORIENTATION_COLUMNS,
    earth_orientation,
    measured_orientation,
    uniform_rotation,
)
from dynamics.environment.ephemerides import CALENDAR_SPAN, TimeSpan
from dynamics.errors import ParameterError
from dynamics.forces import force_model as columns
from dynamics.forces.drag import NO_ATMOSPHERE, load_atmosphere
from dynamics.forces.force_model import ForceModel
from dynamics.forces.geopotential import egm2008_coefficients, recursion_coefficients
from dynamics.forces.parameters import (
    EGM2008_MU_KM3_S2,
    MAX_DEGREE,
    Forces,
    UserForce,
    conflict_with_geopotential,
    earth_only_keys,
)
from dynamics.forces.third_body import body_ephemeris, body_positions
from dynamics.forces.tides import build_tide_model, ocean_tide_amplitudes, solid_tide_amplitudes
from dynamics.forces.user_force import register_user_force
from dynamics.numerics.lagrange import NODES_AFTER, LagrangeTable, NodeBlocks, blocks_covering, tabulate

_TABLE_STEP_S = DAY_S / 2
"""Interpolation at this step follows the Moon to centimetres, and the Earth's pole to a microarcsecond."""
_EARTH_SPAN = (-36524.5 * DAY_S, 36524.5 * DAY_S)  # ERFA's Earth and Moon hold from 1900 to 2100.
_UNIX_DAYS_TO_2000 = 10957


class TableContents(NamedTuple):
    """Everything but the time that `ForceModel.table` depends on, and so the key under which it is cached."""

    centre: str | None
    bodies: tuple[str, ...]
    """The table holds the positions of these bodies. If there are any, the Sun is the first."""
    attracting: tuple[str, ...]
    occulting: tuple[str, ...]
    ephemeris: FileVersion | None
    orientation: str | None
    """This is `Forces.orientation`, or None if the Earth's orientation is not needed."""
    orientation_file: FileVersion | None
    has_solid_tides: bool
    ocean_degree: int
    ocean_file: FileVersion | None

    @property
    def step_s(self) -> float:
        has_fast_moon = {self.centre, *self.bodies} & {"europa", "titan"}
        return _TABLE_STEP_S / 8 if has_fast_moon else _TABLE_STEP_S


def build_force_model(
    body: Body,
    forces: Forces | None,
    first_j2000_s: float,
    last_j2000_s: float,
    designs: int,
    wants_sun: bool = False,
    wants_orientation: bool = False,
    user_force: UserForce | None = None,
) -> ForceModel:
    """Returns the force model of a batch of designs, between two times in either order.

    Any number of `body` or `forces` may be an array of shape (designs,). Tables are cached, so a second call
    costs little. `wants_sun` and `wants_orientation` tabulate those even if no force needs them.

    Forces that do not suit the body raise `ParameterError`. Times that the data do not cover raise nothing:
    the forces there are NaN, which fails only the designs that reach those times.
    """
    forces = forces or Forces()
    contents = _table_contents(body, forces, wants_sun, wants_orientation)
    rows, degree = _design_rows(body, forces, designs), min(_largest(forces.gravity_degree), MAX_DEGREE)
    tides = build_tide_model(contents.has_solid_tides, contents.ocean_degree, contents.ocean_file)
    spans = _data_spans(contents).values()
    covered = (max(span[0] for span in spans), min(span[1] for span in spans))
    is_tabulated = len(spans) > 1 or bool(contents.bodies)
    limits = covered if is_tabulated else (0.0, 0.0)
    weather = file_version(forces.space_weather, "space_weather") if forces.drag else None
    return ForceModel(
        designs=rows,
        table=_table(contents, blocks_covering((first_j2000_s, last_j2000_s), limits, contents.step_s)),
        rotation=uniform_rotation(contents.centre),
        bodies=_body_rows(contents),
        has_sun=bool(contents.bodies),
        is_heliocentric=contents.centre == "sun",
        geopotential=egm2008_coefficients(degree),
        recursion=recursion_coefficients(max(degree, tides.degree)),
        tides=tides,
        atmosphere=load_atmosphere(weather) if forces.drag else NO_ATMOSPHERE,
        has_relativity=forces.relativity,
        user_force=0 if user_force is None else register_user_force(user_force, rows),
    )


def check_data_coverage(body: Body, forces: Forces, first_s: float, last_s: float, wants_sun: bool) -> None:
    """Raises `ParameterError` unless every data file can be read and covers the two times."""
    contents = _table_contents(body, forces, wants_sun, False)
    span, margin_s = (min(first_s, last_s), max(first_s, last_s)), NODES_AFTER * contents.step_s
    for source, (start_s, end_s) in _data_spans(contents).items():
        _check_within(
            span, (start_s + margin_s, end_s - margin_s), source, "Change the epoch or the duration"
        )
    if contents.orientation == "full":
        measured_orientation(contents.orientation_file)
    build_tide_model(contents.has_solid_tides, contents.ocean_degree, contents.ocean_file)
    if forces.drag:
        file = file_version(forces.space_weather, "space_weather")
        atmosphere = load_atmosphere(file)
        if file:
            unix_days = np.array([0, len(atmosphere.weather)]) + atmosphere.first_day + _UNIX_DAYS_TO_2000
            start_s, end_s = time_scales.unix_to_j2000_s(unix_days * DAY_S).tolist()
            remedy = "Name a file that covers it, or give f107_sfu and ap instead of space_weather"
            _check_within(span, (start_s, end_s), f"In {file.name}, the space weather", remedy)


def _check_within(span: TimeSpan, covered: TimeSpan, source: str, remedy: str) -> None:
    if span[0] < covered[0] or span[1] > covered[1]:
        raise ParameterError(
            f"{source} is known from {_date(covered[0])} to {_date(covered[1])}, "
            f"and the propagation is from {_date(span[0])} to {_date(span[1])}. {remedy}."
        )


def _date(j2000_s: float) -> str:
    if not CALENDAR_SPAN[0] <= j2000_s <= CALENDAR_SPAN[1]:
        return "beyond the calendar"
    return str(np.datetime64(round(float(time_scales.j2000_to_unix_s(j2000_s))), "s").astype("datetime64[D]"))


def _table_contents(body: Body, forces: Forces, wants_sun: bool, wants_orientation: bool) -> TableContents:
    earth_only = earth_only_keys(forces)
    needs_sun = wants_sun or forces.radiation_pressure
    occulting = tuple(forces.shadow_bodies) if needs_sun else ()
    named = (*forces.third_bodies, *occulting)
    centre = _centre_name(body) if named or needs_sun or earth_only or wants_orientation else None
    _check_centre(centre, forces, earth_only, named, needs_sun)
    if "gravity_degree" in earth_only and (conflict := conflict_with_geopotential(body)):
        raise ParameterError(conflict)
    needs_orientation = centre == "earth" and bool(earth_only or wants_orientation)
    return TableContents(
        centre,
        tuple(dict.fromkeys(("sun", *named))) if named or needs_sun else (),
        tuple(forces.third_bodies),
        occulting,
        file_version(forces.ephemeris, "ephemeris"),
        forces.orientation if needs_orientation else None,
        file_version(forces.orientation_file, "orientation_file"),
        forces.solid_tides,
        _largest(forces.ocean_tide_degree) if forces.ocean_tides else 0,
        file_version(forces.ocean_tide_file, "ocean_tide_file"),
    )


def _largest(degree: int | np.ndarray) -> int:
    return degree if isinstance(degree, int) else int(np.nanmax(degree, initial=0))


def _centre_name(body: Body) -> str | None:
    if body.name or not np.ndim(body.mu_km3_s2):
        return body.known_as
    names = {identify_body(float(extreme(body.mu_km3_s2))) for extreme in (np.min, np.max)}
    if len(names) > 1:
        raise ParameterError(
            "With μ varied so widely, the forces cannot tell which body this is. Give its name."
        )
    return names.pop()


def _check_centre(
    centre: str | None, forces: Forces, earth_only: list[str], named: tuple[str, ...], needs_sun: bool
) -> None:
    if earth_only and centre != "earth":
        remedy = " For its oblateness, set oblate or j2 in [body]." * ("gravity_degree" in earth_only)
        raise ParameterError(
            f"In [forces], only the Earth has {' and '.join(earth_only)}, and the body is "
            f"{centre or 'not the Earth'}. Take {'them' if earth_only[1:] else 'it'} out.{remedy}"
        )
    if centre is None and (named or needs_sun):
        raise ParameterError(
            "To place the Sun and other bodies, the central one must be known. Give its name."
        )
    if centre in named:
        key = "third_bodies" if centre in forces.third_bodies else "shadow_bodies"
        raise ParameterError(f"The central body is {centre}, so it counts already. Take it out of {key}.")


def _design_rows(body: Body, forces: Forces, designs: int) -> Array:
    degree, order = forces.gravity_degree, forces.gravity_order
    has_geopotential = degree >= 2
    numbers = {
        columns.MU: np.where(has_geopotential, EGM2008_MU_KM3_S2, body.mu_km3_s2),
        columns.RADIUS: body.radius_km,
        columns.J2: np.where(has_geopotential, 0.0, body.j2),
        columns.DEGREE: degree,
        columns.ORDER: degree if order is None else np.minimum(order, degree),
        columns.OCEAN_DEGREE: forces.ocean_tide_degree,
        columns.F107: forces.f107_sfu,
        columns.F107_MEAN: forces.f107_sfu if forces.f107_mean_sfu is None else forces.f107_mean_sfu,
        columns.AP: forces.ap,
        columns.DENSITY_FACTOR: forces.density_factor,
        columns.SOLAR_PRESSURE: forces.radiation_pressure
        * forces.solar_flux_w_m2
        / (1000 * LIGHT_SPEED_KM_S),
    }
    rows = np.empty((designs, len(numbers)))
    for column, number in numbers.items():
        rows[:, column] = number
    # The degree and order index tables, so they must be in range even for a failed design.
    indices = rows[:, columns.DEGREE : columns.ORDER + 1]
    indices[...] = np.fmin(np.fmax(indices, 0), MAX_DEGREE)
    return rows


@lru_cache(maxsize=64)
def _data_spans(contents: TableContents) -> dict[str, TimeSpan]:
    """Returns the times that each source of the table covers, under the source's name in a message."""
    spans = {"The calendar": CALENDAR_SPAN}
    if contents.orientation:
        spans["The Earth's orientation"] = _EARTH_SPAN
    for name in (*contents.bodies, *(("sun", "moon") if contents.has_solid_tides else ())):
        if contents.centre and name != contents.centre:
            ephemeris = body_ephemeris(name, contents.centre, contents.ephemeris)
            spans[f"In {ephemeris.source}, the motion of {name} about {contents.centre}"] = ephemeris.span
    return spans


@lru_cache(maxsize=64)
def _body_rows(contents: TableContents) -> Array:
    rows = [
        (
            BODIES[name].mu_km3_s2 * (name in contents.attracting),
            BODIES[name].radius_km * (name in contents.occulting),
        )
        for name in contents.bodies
    ]
    return np.array(rows).reshape(-1, 2)


@lru_cache(maxsize=32)
def _table(contents: TableContents, blocks: NodeBlocks) -> LagrangeTable:
    nodes, orientation = len(blocks.times_s()), (contents.orientation, contents.orientation_file)
    if contents.orientation:
        parts = [tabulate(earth_orientation, blocks, *orientation)]
    else:
        parts = [np.zeros((nodes, ORIENTATION_COLUMNS))]
    for name in contents.bodies:
        if name == contents.centre:
            parts.append(np.zeros((nodes, 3)))
        else:
            parts.append(tabulate(body_positions, blocks, name, contents.centre, contents.ephemeris))
    if contents.has_solid_tides:
        parts.append(tabulate(solid_tide_amplitudes, blocks, *orientation, contents.ephemeris))
    if contents.ocean_degree:
        parts.append(tabulate(ocean_tide_amplitudes, blocks, *orientation, contents.ocean_file))
    return LagrangeTable(np.ascontiguousarray(np.hstack(parts)), blocks.first_node, blocks.step_s)
