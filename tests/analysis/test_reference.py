from dataclasses import fields

import numpy as np
import pytest

from bids_gma.analysis.reference import rank_mediator
from bids_gma.analysis.search import SearchChoices, search_group
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates


def brain(seed, count=40, size=50, slope=0.0, means=2.0):
    """Draw first levels (fields, P, N) that share a responsiveness. Region 0 may mediate."""
    rng = np.random.default_rng(seed)
    shared = rng.standard_normal(count)
    a = np.reshape(means, (-1, 1)) + shared + rng.standard_normal((size, count))
    total = shared + rng.standard_normal(count) + slope * a[0]
    values = {field.name: rng.uniform(0.5, 1.5, (size, count)) for field in fields(Activations)}
    values["present"] = np.ones((size, count))
    values["a"] = a
    values["total"] = total + 0.05 * rng.standard_normal((size, count))
    for name in ("v11", "v12", "v22"):
        values[name] = 0.1 * values[name]
    return np.array([*values.values()])


def as_people(table, has, first):
    people = []
    for person in range(table.shape[2]):
        rows = first + np.flatnonzero(has[first:, person])
        people.append(([f"r{row}" for row in rows], Activations(*table[:, rows, person])))
    return people


def rank(table, has=None, covariates=None, sign=1):
    has = np.ones(table.shape[1:], bool) if has is None else has
    covariates = covariates or Covariates.of(table.shape[2])
    return rank_mediator(
        Activations(*table[:, 0]), as_people(table, has, 1), covariates, sign, "r0"
    )


def by_loop(table, has, design, without=""):
    """Follow the definition one region at a time, perhaps without one of its steps."""
    own = Activations(*table)
    direction = np.sign(own.a[0].mean())
    residuals = {}
    for row, who in enumerate(has):
        a = own.a[row, who]
        clear = direction * a.mean() > 2 * a.std(ddof=1) / np.sqrt(len(a))
        if row and not clear and without != "selection":
            continue
        x = np.column_stack([design, own.mediator_noise[row], own.outcome_noise[row]])[who]
        if without == "residuals":
            x = x[:, :1]
        hat = x @ np.linalg.inv(x.T @ x) @ x.T
        left = np.zeros((2, len(who)))
        left[0, who] = a - hat @ a
        left[1, who] = own.total[row, who] - hat @ own.total[row, who]
        error = 0 if without == "error" else np.sum((1 - np.diag(hat)) * own.v12[row, who])
        residuals[f"r{row}"] = (*left, error)
    columns = np.column_stack([a for a, _, _ in residuals.values()])
    if without != "scaling":
        columns /= np.linalg.norm(columns, axis=0)
    shared = np.linalg.svd(columns)[0][:, : 0 if without == "components" else 3]
    scores = {}
    for name, (a, t, error) in residuals.items():
        a_left = a - shared @ (shared.T @ a)
        t_left = t - shared @ (shared.T @ t)
        scores[name] = (a_left @ t_left - error) / np.sqrt((a_left @ a_left) * (t_left @ t_left))
    return scores


def scores_of(table):
    return dict(zip(table["region"], table["score"], strict=True))


@pytest.fixture(params=[1, -1], ids=["activated", "deactivated"])
def uneven(request):
    """A study with covariates, gaps, and regions that are silent or respond the other way."""
    rng = np.random.default_rng(1)
    table = brain(0, slope=0.5, means=request.param * np.resize([2, 2, 2, 0, -2], 50))
    has = rng.random((50, 40)) > 0.1
    has[0] = True
    covariates = Covariates.of(40, {"age": rng.normal(30, 5, 40), "site": ["a", "b"] * 20})
    return table, has, covariates


@pytest.mark.parametrize("sign", [1, -1])
def test_scores_and_ranks_are_those_of_the_definition(uneven, sign):
    table, has, covariates = uneven
    standing = rank(table, has, covariates, sign)
    expected = by_loop(table, has, covariates.matrix)
    assert scores_of(standing.table) == pytest.approx(expected, abs=1e-9)
    assert standing.score == pytest.approx(expected["r0"])
    assert standing.rank == sum(sign * each >= sign * expected["r0"] for each in expected.values())
    assert standing.count == len(expected)
    assert list(standing.table) == ["region", "n_participants", "A", "score", "rank"]
    assert standing.table["rank"].tolist() == list(range(1, len(expected) + 1))
    for row in standing.table.itertuples():
        index = int(row.region[1:])
        assert row.n_participants == has[index].sum()
        assert pytest.approx(table[1, index, has[index]].mean()) == row.A


@pytest.mark.parametrize("step", ["selection", "residuals", "scaling", "components", "error"])
def test_each_step_changes_the_score(uneven, step):
    table, has, covariates = uneven
    without = by_loop(table, has, covariates.matrix, step)
    assert abs(rank(table, has, covariates).score - without["r0"]) > 1e-3


@pytest.mark.parametrize("slope", [3, -3])
def test_no_sign_takes_the_side_of_the_mediators_score(slope):
    table = brain(0, count=100, slope=slope)
    standing = rank(table, sign=0)
    assert (standing.side, standing.rank, standing.stands_out) == (np.sign(slope), 1, True)
    assert not rank(table, sign=-standing.side).stands_out


@pytest.mark.parametrize(("size", "stands_out"), [(39, False), (40, True)])
def test_second_place_stands_out_among_forty_and_a_tie_counts_against(size, stands_out):
    table = brain(0, count=200, size=size, slope=3)
    table[:, 1] = table[:, 0]
    standing = rank(table)
    assert (standing.rank, standing.count, standing.stands_out) == (2, size, stands_out)


def test_nineteen_other_regions_must_respond():
    assert rank(brain(0, count=100, size=20, slope=3)).stands_out
    standing = rank(brain(0, count=100, size=30, slope=3, means=[2] * 19 + [-2] * 11))
    assert (standing.rank, standing.n_responding, standing.stands_out) == (None, 18, False)
    assert standing.table[["score", "rank"]].isna().all(axis=None)


def test_nobody_has_a_reference():
    has = np.zeros((50, 40), bool)
    standing = rank(brain(0), has)
    assert (standing.rank, standing.n_responding, standing.n_participants) == (None, 0, 40)


@pytest.mark.parametrize("count", range(1, 11))
def test_eight_people_are_enough_and_fewer_are_no_error(count):
    standing = rank(brain(0, count=count, means=10.0))
    assert (standing.rank is not None) == (count >= 8)


def test_a_mediator_that_never_varies_has_no_rank():
    table = brain(0)
    table[1, 0] = 2.0
    standing = rank(table)
    assert (standing.rank, standing.n_responding) == (None, 49)


def test_people_without_a_reference_count_for_no_region():
    table = brain(0)
    has = np.ones((50, 40), bool)
    has[1:, 30:] = False
    has[1:5, 35:] = True
    standing = rank(table, has)
    assert standing.n_participants == 30
    assert scores_of(standing.table) == pytest.approx(scores_of(rank(table[..., :30]).table))


def test_regions_that_most_people_lack_are_no_reference():
    has = np.ones((50, 40), bool)
    has[10:, 19:] = False
    standing = rank(brain(0), has)
    assert (standing.rank, standing.n_responding) == (None, 9)


@pytest.mark.parametrize("gaps", ["none", "scattered", "people", "half of the brain"])
def test_gaps_in_the_reference_do_not_make_standing_out_easy(gaps):
    has = np.ones((41, 60), bool)
    if gaps == "scattered":
        has = np.random.default_rng(0).random(has.shape) < 0.65
    elif gaps == "people":
        has[:, 25:] = False
    elif gaps == "half of the brain":
        has[21:, 32:] = False
    found = [rank(brain(seed, count=60, size=41), has) for seed in range(100)]
    assert all(standing.rank for standing in found)
    assert sum(standing.stands_out for standing in found) <= 10  # 5, and 2.3 standard errors


def search(table):
    people = as_people(table, np.ones(table.shape[1:], bool), 0)
    return search_group(people, Covariates.of(table.shape[2]), SearchChoices(n_flips=1))


def test_a_search_scores_each_direction_as_a_mediator_there_is_scored():
    means = np.array([2] * 25 + [-2] * 25 + [0] * 5)
    table = brain(0, count=100, size=55, slope=-3, means=means)
    table[1, 50:] -= table[1, 50:].mean(axis=1, keepdims=True)
    fit = search(table)
    found = fit.table["score"].to_numpy()
    for rows in (slice(0, 25), slice(25, 50)):
        alone = scores_of(rank(table[:, rows]).table)
        assert found[rows] == pytest.approx([alone[f"r{row}"] for row in range(25)])
    assert fit.table[["score", "rank"]][50:].isna().all(axis=None)
    ranked = fit.by_rank[:50]
    assert ranked["rank"].tolist() == list(range(1, 51))
    assert ranked["score"].abs().is_monotonic_decreasing
    assert ranked["region"].iloc[0] == "r0"


@pytest.mark.parametrize("means", [[2, 2], [2] * 6 + [-2] * 2, [-2] + [2] * 30])
def test_a_search_ranks_parcels_that_have_few_like_them(means):
    fit = search(brain(0, count=100, size=len(means), slope=3, means=means))
    assert fit.table["rank"].notna().all()
    assert fit.table["rank"][0] == 1
