"""What a solve found, in words that claim no more than was shown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dynamics.low_thrust import estimate
from dynamics.low_thrust.transfer import Transfer
from optim.problem.columns import OK, Array, Designs, count

_FEW_REVOLUTIONS = 20
_LEAST_MASS_SHARE = 0.01


@dataclass(frozen=True)
class Outcome:
    designs: Designs
    """The extremals listed, or else the nearest miss."""
    method: str
    is_polished: bool | None
    """False where polishing failed, and a search took its place. None where none was asked for."""
    allowed: int
    forbidden: int
    """How many extremals meet the constraints, and how many do not."""
    buried_s: Array
    """The times of the extremals that pass through the body."""
    transfer: Transfer
    """The problem, as the `Fields` of one record."""
    held: Sequence[str]
    """The settings that the case varies, at the values that were solved for."""
    unused: Sequence[str]
    """The inputs that the case fixes and the solver set otherwise."""

    def text(self) -> str:
        sentences = self._success() if self.allowed else self._failure()
        if self.is_polished is False:
            sentences.insert(0, "That design leads to no extremal, so the search began with no guess.")
        if self.held:
            sentences.append(f"This is for {', '.join(self.held)}.")
        if self.unused:
            sentences.append(f"The solver sets {', '.join(self.unused)} itself, whatever the case fixes.")
        return " ".join(sentences)

    def _success(self) -> list[str]:
        tof_s, dv_km_s, revolutions = (self.designs[name][0] for name in ("tof_s", "dv_km_s", "revolutions"))
        opening = "Polished to an extremal" if self.is_polished else "Shortest extremal found"
        sentences = [
            f"{opening}, by the {self.method} method: {_duration(tof_s)}, "
            f"Δv {dv_km_s:.6f} km/s, {revolutions:.1f} revolutions."
        ]
        if (others := count(self.designs) - 1) > 0:
            sentences.append(f"It is followed by {others} longer one{'s' * (others > 1)}.")
        if self.forbidden:
            sentences.append(f"The constraints rule out {self.forbidden} more.")
        if len(self.buried_s) and self.buried_s[0] < tof_s:
            sentences.append(f"A shorter one, of {_duration(self.buried_s[0])}, passes through the body.")
        if self.method == "averaged" and revolutions < _FEW_REVOLUTIONS:
            sentences.append("Averaging is rough for so few revolutions: use the exact method.")
        return sentences

    def _failure(self) -> list[str]:
        if self.forbidden:
            return ["Every extremal found breaks the constraints. The shortest of them is shown."]
        sentences = [f"No extremal was found by the {self.method} method."]
        if len(self.buried_s):
            sentences = [
                f"Every extremal found by the {self.method} method passes through the body, "
                "which the steering does not avoid. Try a higher orbit or a weaker engine."
            ]
        else:
            sentences.append(_likely_cause(self.transfer))
        if count(self.designs) and self.designs["status"][0] == OK:
            f, transversality = self.designs["f"][0], self.designs["transversality"][0]
            sentences.append(f"The nearest miss has f = {f:.3g} and transversality = {transversality:.3g}.")
        elif count(self.designs):
            sentences.append("The nearest miss did not arrive; its status says why.")
        return sentences


def _likely_cause(t: Transfer) -> str:
    dv_km_s = estimate.dv_km_s(t)[0]
    mass_share = math.exp(-dv_km_s * t.burn_rate_per_s[0] / t.accel_km_s2[0])
    if mass_share < _LEAST_MASS_SHARE:
        return f"It needs about {dv_km_s:.3g} km/s, which would burn nearly all the mass. Raise engine.isp_s."
    if t.accel_km_s2[0] / mass_share > t.mu_km3_s2[0] / max(t.a_km[0], t.target_a_km[0]) ** 2:
        return (
            "The engine outweighs gravity at the higher orbit, so the shortest path is likely to be an "
            "escape orbit for a time, which the model does not follow. Try a weaker engine."
        )
    if t.oblateness_km2[0] and not t.node_is_free[0] and (t.target_p[0] or t.target_q[0]):
        return (
            "J2 may turn the node faster than the engine can. Leave out target.raan_deg, or give the node "
            "that is wanted on arrival."
        )
    return "Try another seed, or the other method."


def _duration(seconds: float) -> str:
    hours = seconds / 3600
    return f"{seconds:.3f} s ({hours:.4f} h)" if hours < 100 else f"{seconds:.1f} s ({hours / 24:.4f} days)"
