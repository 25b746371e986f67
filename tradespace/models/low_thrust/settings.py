"""The keys of a `low-thrust` case, which are those of `TransferParameters` and the form of the adjoints."""

from typing import Literal

from pydantic import Field

from dynamics.low_thrust.parameters import TransferParameters


class LowThrustSettings(TransferParameters):
    adjoint_form: Literal["true-longitude", "mean-longitude"] = Field(
        default="true-longitude",
        title="Adjoint form",
        description="The longitude that the input adjoints go with",
    )

    @property
    def adjoints_are_mean(self) -> bool:
        return self.adjoint_form == "mean-longitude"
