"""What the names of a table's columns tell, where a known program wrote them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from optim.problem.columns import Column
from optim.problem.spec import Direction, Spec

_Role = Literal["record", "input", "output"]
_OPTUNA_RECORDS = re.compile(r"number|state|datetime_(start|complete)|system_attrs_.*|column_1")


def spec_of(columns: Sequence[Column], is_archive: bool) -> Spec:
    """pymoo's arrays, saved under their own names, minimize F and keep G at or below 0."""
    names = [each.name for each in columns]
    roles: dict[str, _Role] = {}
    objectives: dict[str, Direction] = {}
    constraints: tuple[str, ...] = ()
    if {"number", "state"} <= set(names) and any(name.startswith("params_") for name in names):
        roles = {name: "record" for name in names if _OPTUNA_RECORDS.fullmatch(name)}
        roles |= {name: "input" for name in names if name.startswith("params_")}
    elif names[:3] == ["id", "run", "status"] or names[:2] == ["id", "status"]:
        roles = dict.fromkeys(("id", "run", "status"), "record")
    elif is_archive:
        numbers = [each.name for each in columns if each.kind in ("real", "integer")]
        roles = {name: "input" for name in names if re.fullmatch(r"X\d*", name)}
        objectives = {name: "min" for name in numbers if re.fullmatch(r"F\d*", name)}
        constraints = tuple(f"{name} <= 0" for name in numbers if re.fullmatch(r"G\d*", name))
    described = tuple(replace(each, role=roles.get(each.name, "output")) for each in columns)
    return Spec((), described, objectives=objectives, constraints=constraints, is_table=True)
