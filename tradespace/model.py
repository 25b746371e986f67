"""The protocol of a built-in model: settings read from a case, and the problem that they describe."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Protocol, TypeVar

from dynamics.errors import ParameterError
from dynamics.parameters import Section
from optim.errors import FieldError, InputError
from optim.problem.columns import Designs
from optim.problem.defects import Defect
from optim.problem.detail import Detail
from optim.problem.protocol import Problem, Request, Solutions
from optim.problem.spec import Spec
from tradespace.ephemeris import Ephemeris

ModelSettings = TypeVar("ModelSettings", bound=Section)


class Promotion(NamedTuple):
    """Names the way in which a model's design becomes a more realistic case. See `tradespace.promotion`."""

    title: str
    description: str
    module: str
    """This module has `promote(PromotionSource) -> PromotedCase`, and is imported only when it is needed."""


FULL_FORCES = Promotion(
    "Propagate in full forces",
    "Write a case that propagates this thrust history in the full force model, and gives its miss",
    "tradespace.promotion.full_forces",
)
FINITE_BURNS = Promotion(
    "Make burns finite",
    "Write a case in which each impulse is a finite burn to optimise",
    "tradespace.promotion.finite_burns",
)
HYPERBOLIC_FLYBYS = Promotion(
    "Make flybys hyperbolas",
    "Write a mission in which each flyby is a hyperbola about its body",
    "tradespace.promotion.hyperbolic_flybys",
)


class Model(Protocol[ModelSettings]):
    """A model's package defines one subclass, which is named in `tradespace.models.MODELS`.

    `Settings`, `describe` and `evaluate` are required. Every other member is optional, and its default here
    means that the model lacks that ability. A method may raise `InputError` or `ParameterError` for settings
    that it cannot use.
    """

    Settings: type[ModelSettings]
    promotion: Promotion | None = None

    def describe(self, settings: ModelSettings, varied: frozenset[str]) -> Spec:
        """Returns the model's own inputs, with bounds derived from the settings, and its outputs.

        `varied` holds the dotted names of the settings that the case makes inputs. The caller adds those
        columns, and lays the case's own bounds, objectives and constraints over the result. In `settings`, a
        varied setting holds the middle of its range, or one of its words.
        """
        ...

    def evaluate(self, settings: ModelSettings, inputs: Designs) -> Designs:
        """Returns `status` and every output for a batch, under the rules of `Problem.evaluate`.

        A varied setting holds an array with one value for each design. For a word, such as a thruster, that
        is an array of the words, and `inputs` holds their indices.
        """
        ...

    def detail(self, settings: ModelSettings, design: Mapping[str, float]) -> Detail:
        """Returns what the inspector shows of one design. A varied setting holds this design's value."""
        return Detail()

    def ephemeris(self, settings: ModelSettings, design: Mapping[str, float]) -> Ephemeris | None:
        """Returns one design's states in time. A design that fails has its states up to the failure."""
        return None

    def check_bounds(self, settings: ModelSettings, spec: Spec) -> None:
        """Raises an error if the case's bounds, which `spec` holds, leave no design that can succeed."""
        return

    def solve(self, settings: ModelSettings, problem: Problem, request: Request) -> Solutions | None:
        """Returns the answer of the model's own solver, or None to leave the request to the general one.

        A varied setting holds one value, in `settings` and in the request's bounds.
        """
        return None

    def defects(self, settings: ModelSettings) -> tuple[Defect, ...] | None:
        """Returns the outputs that are multiple-shooting defects.

        Any tuple, even an empty one, makes the general solver start from the case's own numbers.
        """
        return None

    @property
    def has_ephemeris(self) -> bool:
        return type(self).ephemeris is not Model.ephemeris


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Turns a `ParameterError` into an `InputError`, the class that users and the explorer catch."""
    try:
        yield
    except ParameterError as error:
        raise (InputError(str(error)) if error.key is None else FieldError({error.key: str(error)})) from None
