import re

import pytest

from bids_gma.reports.pages.group_view import GroupView, slider
from bids_gma.reports.text.answer import plain_answer
from tests.reports.records import group_result, with_estimate


def answer(indirect=(0.2, 0.1, 0.3), direct=(0.5, 0.4, 0.6), methods=("bcd",), **options):
    result = group_result(methods=methods, **options)
    result = with_estimate(result, result.lead_method, "AB", *indirect)
    return plain_answer(GroupView(with_estimate(result, result.lead_method, "C", *direct)))


def test_the_numbers_are_quoted_at_the_level_that_was_used():
    effects = answer(confidence_level=0.9).effects
    assert "AB is 0.200 (90% CI 0.100 to 0.300)" in effects
    assert "C is 0.500 (90% CI 0.400 to 0.600)" in effects


def test_opposite_signs_are_named_only_when_both_are_established():
    assert "opposite signs" in answer(direct=(-0.5, -0.6, -0.4)).effects
    assert "opposite signs" not in answer(direct=(-0.5, -0.6, 0.1)).effects
    assert "opposite signs" not in answer().effects


@pytest.mark.parametrize(
    ("other", "differs"),
    [((0.3, 0.2, 0.4), False), ((0.1, -0.1, 0.3), True), ((-0.2, -0.3, -0.1), True)],
)
def test_a_method_that_concludes_otherwise_is_named(other, differs):
    result = with_estimate(group_result(methods=("marginal", "bcd")), "bcd", "AB", 0.2, 0.1, 0.3)
    effects = plain_answer(GroupView(with_estimate(result, "marginal", "AB", *other))).effects
    assert ("AB differs with marginal" in effects) == differs


def test_the_answer_says_what_it_rests_on():
    assert "vary independently" in answer().assumptions
    assert "pulls δ toward zero" not in answer().assumptions
    assert "pulls δ toward zero" in answer(methods=("two-stage",)).assumptions
    assert "the same A and C" in answer(random_effects=("B",)).assumptions
    assert re.search(r"δ .*assumed.* −0\.3 .*bcd", answer(delta=-0.3).headline)
    assert "share no noise" in answer(methods=("kkb",), delta=-0.3).assumptions


@pytest.mark.parametrize(
    ("delta", "n_stops", "position"), [(0.3, 37, 24), (0.33, 38, 25), (-0.95, 38, 0)]
)
def test_a_fixed_delta_has_one_stop_in_its_place(delta, n_stops, position):
    made = slider(GroupView(group_result(delta=delta)))
    values = [float(stop["delta"].replace("−", "-")) for stop in made.stops]
    assert values == sorted(values)
    assert (len(values), made.reported, values[position]) == (n_stops, position, delta)
