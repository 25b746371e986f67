"""Every name that users' programs and case files can rely on.

    python -m tests.surface.offered

adds the new ones to `promised.txt`, and never removes one.
"""

import dataclasses
import inspect
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import typer.main

import tradespace
from dynamics.parameters import annotation_parts, section_types
from optim.tables.options import TableKeywords
from tradespace import builtin, orbits
from tradespace.case import load_case
from tradespace.cli import app
from tradespace.models import MODELS, load_model
from tradespace.user_models.settings import UserModelSettings

PROMISED = Path(__file__).with_name("promised.txt")


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        places = [each for each in command.params if each.param_type_name == "argument"]
        yield f"command {name}", [f"{at}:{each.name}" for at, each in enumerate(places, 1)]
        yield f"command {name}", [flag for each in command.params if each not in places for flag in each.opts]


def _functions():
    yield "table keywords", TableKeywords.__annotations__
    for module in (tradespace, orbits):
        yield module.__name__, module.__all__
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                parameters = inspect.signature(function).parameters.values()
                yield f"{module.__name__}.{name}", map(_parameter, enumerate(parameters, 1))
                if module is orbits:
                    yield f"{module.__name__}.{name} gives", _fields(get_type_hints(function)["return"])


def _parameter(placed):
    at, each = placed
    place = {each.KEYWORD_ONLY: "", each.VAR_KEYWORD: "**"}.get(each.kind, f"{at}:")
    return place + each.name + ("" if each.default is each.empty else f"={each.default!r}")


def _fields(kind):
    kind = get_args(kind)[0] if get_origin(kind) is list else kind
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind)]
    return [f"{at}:{name}" for at, name in enumerate(getattr(kind, "_fields", ()), 1)]


def _leaves(annotation):
    for each in annotation_parts(annotation):
        if get_origin(each) in (list, dict):
            yield from _leaves(get_args(each)[-1])
        else:
            yield each


def _subtables(form):
    for name, field in form.model_fields.items():
        leaves = list(_leaves(field.annotation))
        yield field.alias or name, leaves, [one for each in leaves for one in section_types(each)]


def _places(topic, forms):
    for form in forms:
        yield topic, form
        for key, _, inner in _subtables(form):
            yield from _places(f"{topic}.{key}", inner)


def _homes(roots):
    """A shared table is listed where its keys are promised, or else where it first stands."""
    known, homes, scores = promised(), {}, {}
    for topic, form in (place for root in roots.items() for place in _places(*root)):
        score = sum((topic, key) in known for key, _, _ in _subtables(form))
        if score > scores.get(form, -1):
            homes[form], scores[form] = topic, score
    return homes


def _keys(topic, forms, homes):
    for form in forms:
        if homes[form] != topic:
            yield topic, [f"those of {homes[form]}"]
            continue
        for key, leaves, inner in _subtables(form):
            words = [word for each in leaves if get_origin(each) is Literal for word in get_args(each)]
            yield topic, [key, *(f"{key}={word}" for word in words)]
            yield from _keys(f"{topic}.{key}", inner, homes)


def _cases():
    roots = {f"keys {name}": [load_model(name).Settings] for name in MODELS} | {
        "keys own": [UserModelSettings]
    }
    homes = _homes(roots)
    for topic, forms in roots.items():
        yield from _keys(topic, forms, homes)
    for name in builtin.case_names():
        spec = load_case(name).problem.spec
        yield f"columns {name}", [each.name for each in spec.columns]
        yield f"statuses {name}", spec.failures


def offered():
    return {
        (topic, name) for part in (_commands, _functions, _cases) for topic, names in part() for name in names
    }


def promised():
    lines = (line.split(": ", 1) for line in PROMISED.read_text(encoding="utf-8").splitlines())
    return {(topic, name) for topic, names in lines for name in names.split(" | ")}


if __name__ == "__main__":
    by_topic = {}
    for topic, name in sorted(offered() | promised()):
        by_topic.setdefault(topic, []).append(name)
    text = "".join(f"{topic}: {' | '.join(names)}\n" for topic, names in by_topic.items())
    PROMISED.write_text(text, encoding="utf-8")
