"""How a burn differs from the one that was commanded."""

import numpy as np

from optim.problem.columns import Array
from tradespace.models.end_to_end.draws import Dispersed, Draw, size_field


class Thrusters(Dispersed):
    bias_percent: float = size_field("Bias", "Of the size of every burn of a mission", 100)
    pointing_bias_deg: float = size_field("Pointing bias", "The same in yaw, and again in pitch", 90)
    noise_percent: float = size_field("Noise", "Of the size of a burn, drawn for each", 100)
    noise_m_s: float = size_field("Fixed noise", "The same whatever the burn's size, as from its cutoff")
    pointing_noise_deg: float = size_field("Pointing noise", "Of each burn, in yaw and again in pitch", 90)
    min_dv_m_s: float = size_field("Least burn", "One that is commanded below this is not fired")

    def biases(self) -> list[Draw]:
        return errors_of_burn(
            self, "thrusters", ("bias_percent", "pointing_bias_deg"), "bias", "Every burn's error"
        )

    def noises(self, burn: str) -> list[Draw]:
        """Those of `biases` for one burn, and then the fixed noise."""
        keys, about = ("noise_percent", "pointing_noise_deg"), f"The further error of {burn}"
        fixed = self.draw("thrusters", "noise_m_s", f"{burn}_noise", f"{about}, whatever its size")
        return [*errors_of_burn(self, "thrusters", keys, f"{burn}_noise", about), fixed]


def errors_of_burn(sizes: Dispersed, table: str, keys: tuple[str, str], stem: str, about: str) -> list[Draw]:
    """In size, yaw and pitch."""
    return [
        sizes.draw(table, keys[0], stem, f"{about}, in size"),
        sizes.draw(table, keys[1], f"{stem}_yaw", f"{about}, in the orbit's plane"),
        sizes.draw(table, keys[1], f"{stem}_pitch", f"{about}, toward the orbit's normal"),
    ]


def delivered(commanded_m_s: Array, errors: Array, known: Array, fixed_m_s: Array) -> Array:
    """Rows of R, T and N. `errors` are rows of percent, yaw and pitch, and the command allows for `known`.

    A burn of no size is not fired, and none goes backward.
    """
    size_m_s = np.linalg.norm(commanded_m_s, axis=1)
    gain, known_gain = (np.maximum(1 + each[:, 0] / 100, 0.0) for each in (errors, known))
    real_m_s = np.maximum(size_m_s * gain / np.where(known_gain > 0, known_gain, 1.0) + fixed_m_s, 0.0)
    r, t, n = commanded_m_s.T
    heading, climb = np.arctan2(t, r), np.arctan2(n, np.hypot(r, t))
    yaw, pitch = np.radians(errors[:, 1:] - known[:, 1:]).T
    aside = np.column_stack([-np.sin(heading), np.cos(heading), 0 * heading])
    above = np.column_stack(
        [-np.sin(climb) * np.cos(heading), -np.sin(climb) * np.sin(heading), np.cos(climb)]
    )
    turned = commanded_m_s * (np.cos(pitch) * np.cos(yaw))[:, None]
    turned += size_m_s[:, None] * (
        (np.cos(pitch) * np.sin(yaw))[:, None] * aside + np.sin(pitch)[:, None] * above
    )
    return turned * (real_m_s / np.where(size_m_s > 0, size_m_s, np.inf))[:, None]
