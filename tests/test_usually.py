"""The marker `usually` must itself tell a sound rule from a broken one."""

import runpy
from pathlib import Path

import pytest

repeated = runpy.run_path(str(Path(__file__).with_name("conftest.py")))["repeated"]


@pytest.mark.parametrize("rate", [0.7, 0.9, 0.98])
def test_it_catches_a_rule_that_fails_half_of_the_time(rate, rng):
    def passes(true_rate):
        def body():
            if rng.random() > true_rate:
                raise AssertionError

        try:
            repeated(body, rate)()
        except AssertionError:
            return False
        return True

    assert sum(passes(0.5) for _ in range(1000)) < 80
    assert sum(passes(rate) for _ in range(1000)) > 992
