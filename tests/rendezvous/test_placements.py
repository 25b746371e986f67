"""The enumeration of placements, against brute force and a binomial coefficient."""

import itertools

import numpy as np
import pytest

from dynamics.errors import ParameterError
from dynamics.rendezvous.parameters import RendezvousBurn
from dynamics.rendezvous.placements import Placements, burn_windows


def random_burn(random):
    opens, step_deg, least = (
        random.integers(0, 12) / 8,
        15.0 * random.integers(1, 4),
        15.0 * random.integers(1, 9),
    )
    spacing = [least, least + 15.0 * random.integers(3, 20)] if random.random() < 0.7 else None
    return RendezvousBurn(
        components="T",
        orbits=[opens, opens + random.integers(0, 10) / 8],
        step_deg=step_deg,
        spacing_deg=spacing,
    )


def brute_force(burns):
    """Lists the placements in whole degrees, so that there is no rounding."""
    steps = [range(round(360 * b.orbits[0]), round(360 * b.orbits[1]) + 1, round(b.step_deg)) for b in burns]
    spacings = [each.spacing_deg or (1, np.inf) for each in burns[:-1]]
    return [
        list(each)
        for each in itertools.product(*steps)
        if all(
            low <= b - a <= high
            for (a, b), (low, high) in zip(itertools.pairwise(each), spacings, strict=True)
        )
    ]


def test_the_placements_match_a_brute_force_enumeration():
    random, possible, impossible = np.random.default_rng(1), 0, 0
    for _ in range(400):
        burns = [random_burn(random) for _ in range(random.integers(1, 5))]
        expected = brute_force(burns)
        try:
            placements = Placements(burn_windows(burns))
        except ParameterError as error:
            assert not expected and "burn" in str(error)
            impossible += 1
            continue
        if expected:  # otherwise a window was narrowed to between two steps, and its middle stands in
            assert (360 * np.vstack(list(placements.batches(7, 10**6)))).round(6).tolist() == expected
            possible += 1
    assert possible > 100 and impossible > 100


def test_placements_are_counted_without_being_enumerated():
    burns = [RendezvousBurn(components="T", orbits=[0.0, 10.0], step_deg=1.0)] * 4
    placements = Placements(burn_windows(burns))
    assert placements.count == 3601 * 3600 * 3599 * 3598 // 24  # 3601 places, choose 4
    assert (np.diff(placements.sample(1000)) > 0).all()


def test_an_exact_spacing_ties_a_burn_to_the_one_before():
    burns = [
        RendezvousBurn(components="T", orbits=[1.0, 2.0], step_deg=90.0, spacing_deg=100.0),
        RendezvousBurn(components="T", orbits=[1.5, 3.0]),
    ]
    expected = [[first, first + 100 / 360] for first in (1.25, 1.5, 1.75, 2.0)]
    assert Placements(burn_windows(burns)).sample(99) == pytest.approx(np.array(expected))
