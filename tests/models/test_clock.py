"""UTC and TT."""

from datetime import UTC, datetime, timedelta, timezone

import erfa
import numpy as np
import pytest

from dynamics.environment.time_scales import epoch_j2000_s, j2000_to_unix_s, tai_minus_utc_s, unix_to_j2000_s


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def test_j2000_is_64_184_seconds_before_noon_in_utc():
    moment = datetime(2000, 1, 1, 11, 58, 55, 816000)
    ahead = (moment + timedelta(hours=2)).replace(tzinfo=timezone(timedelta(hours=2)))
    for epoch in (None, moment, moment.replace(tzinfo=UTC), ahead):
        assert epoch_j2000_s(epoch) == pytest.approx(0, abs=1e-6)


def test_offset_is_that_of_erfa_on_any_date():
    unix = np.random.default_rng(0).uniform(at("1900-01-01"), at("2100-01-01"), 20_000)
    wanted, _ = erfa.ufunc.dat(*erfa.jd2cal(2440587.5, unix / 86400))
    assert np.abs(tai_minus_utc_s(unix) - wanted).max() < 1e-9
    assert np.abs(j2000_to_unix_s(unix_to_j2000_s(unix)) - unix).max() < 1e-6


def test_a_leap_second_is_counted_and_never_runs_backward():
    midnight = at("2017-01-01")
    assert list(tai_minus_utc_s([midnight - 1, midnight])) == [36, 37]
    assert unix_to_j2000_s(midnight) - unix_to_j2000_s(midnight - 1) == pytest.approx(2)
    around = j2000_to_unix_s(unix_to_j2000_s(midnight) + np.array([-1.5, -0.75, -0.25, 0, 0.5]))
    assert around - midnight == pytest.approx([-0.5, 0, 0, 0, 0.5], abs=1e-6)


def test_dates_outside_the_table_keep_its_ends():
    assert list(tai_minus_utc_s([-1e12, 1e12])) == [0, 37]
    for convert in (unix_to_j2000_s, j2000_to_unix_s):
        np.testing.assert_equal(convert([np.nan, np.inf, -np.inf]), [np.nan, np.inf, -np.inf])
