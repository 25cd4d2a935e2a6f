"""A slice of the benchmarks of ordinary and far starts."""

import pytest

from benchmarks import starts
from benchmarks.field import judge
from benchmarks.generated import far

pytestmark = pytest.mark.filterwarnings(
    "ignore:(overflow|invalid value|divide by zero) encountered"
)
QUICK = [name for name in starts.FAMILIES if name != "loose_integrator"]


@pytest.mark.parametrize("family", QUICK)
def test_the_reference_of_each_family_is_right_and_its_start_is_not(family):
    instance = starts.instance_of(family, 0)
    assert judge(instance, instance.best).is_right
    assert not judge(instance, instance.x0).is_right


@pytest.mark.parametrize("family", QUICK)
def test_a_slice_of_each_family(family):
    trials = [starts.trial(family, seed) for seed in range(2, 6)]
    assert not any(one.is_false_success for one in trials)
    assert sum(one.is_right_and_reported for one in trials) >= 3


def test_starts_far_larger_than_the_answer():
    trials = [far.trial(seed) for seed in [*range(58), 159, 971]]
    assert not any(one.is_false_success for one in trials)
    assert sum(one.is_right_and_reported for one in trials) >= 57
