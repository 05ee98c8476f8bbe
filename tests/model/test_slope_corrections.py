"""What ``slope`` does with covariates, and with controls at the edge of being usable."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bids_gma.api.series import as_participants
from bids_gma.methods import FIRST_LEVELS, fit_first_level
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.paired import Paired
from bids_gma.model.group.sample import Sample
from bids_gma.model.group.slope import Slope, Unusable
from bids_gma.model.parameters import Assumptions

N_VOLUMES = 40


def gram(rng, a, total, error):
    """Draw series whose responses ``a`` and ``total`` (N,) have the standard ``error``."""
    z = rng.choice([-1.0, 1.0], (len(a), N_VOLUMES))
    noise = error * np.sqrt(N_VOLUMES) * rng.normal(size=(2, *z.shape))
    series = np.stack([z, a[:, None] * z + noise[0], total[:, None] * z + noise[1]], axis=-1)
    return Gram.of(as_participants(series).values(), 0)


def sample(rng, a, total, columns=None, error=0.1):
    reduced = fit_first_level(gram(rng, a, total, error), "gls")
    return Sample.of(reduced, Covariates.of(len(a), columns))


def control(rng, a, total, error=0.1):
    first_level = FIRST_LEVELS["gls"].load()
    return Activations.fit(gram(rng, a, total, error), first_level, np.zeros(len(a)))


def slope(drawn, **assumed):
    return Slope("slope", drawn, Assumptions(**assumed))


def uncertainties(estimator):
    return {str(key): each for key, each in estimator.uncertainty(0.95).items()}


def test_a_covariates_effect_on_a_has_the_hc3_interval():
    """HC3's variance is the sum of the squared changes from leaving each person out."""
    rng = np.random.default_rng(0)
    a, total, age = rng.normal(size=(3, 12))
    drawn = sample(rng, a, total, {"age": age})
    effect = np.polyfit(age, drawn.reduced.a, 1)[0]
    changes = []
    for person in range(12):
        rest = np.arange(12) != person
        changes.append(np.polyfit(age[rest], drawn.reduced.a[rest], 1)[0] - effect)
    expected = stats.t.interval(0.95, 10, effect, np.linalg.norm(changes))
    found = uncertainties(slope(drawn))["A:age"]
    assert (found.lower, found.upper) == pytest.approx(expected)


def test_each_groups_ab_is_freed_of_the_given_correlation():
    rng = np.random.default_rng(0)
    a, c = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 2000, method="cholesky").T
    a += np.repeat([1, 2], 1000)
    estimator = slope(
        sample(rng, a, 0.3 * a + c, {"dx": ["a"] * 1000 + ["b"] * 1000}), path_correlation=0.5
    )
    estimates = estimator.estimate().first()
    found = uncertainties(estimator)
    for name, truth in {"AB[dx=a]": 0.3, "AB[dx=b]": 0.6, "AB:dx[b]": 0.3}.items():
        assert abs(estimates[name] - truth) < 4 * found[name].se < 0.4


def test_it_cannot_tell_for_the_one_group_whose_a_does_not_vary():
    rng = np.random.default_rng(0)
    a = 1 + np.repeat([1, 0], 200) * rng.normal(size=400)
    total = 0.5 * a + rng.normal(size=400)
    columns = {"dx": ["mixed"] * 200 + ["steady"] * 200}
    found = uncertainties(slope(sample(rng, a, total, columns, error=0.5)))
    for name in ("AB", "AB[dx=mixed]"):
        assert 0 < found[name].lower < found[name].upper < 2
    for name in ("AB[dx=steady]", "B:dx[steady]", "AB:dx[steady]"):
        assert (found[name].lower, found[name].upper) == (-np.inf, np.inf)


def test_a_participant_whose_fit_does_not_settle_is_absent():
    rng = np.random.default_rng(0)
    reduced = sample(rng, *rng.normal(size=(2, 4))).reduced
    reduced.a[1] = np.nan
    found = Activations.of(reduced, np.zeros(4))
    assert found.present.tolist() == [1, 0, 1, 1]
    assert found.a[1] == 0


def test_a_control_that_responds_as_the_outcome_does_leaves_phi_a_correlation():
    rng = np.random.default_rng(0)
    estimates = []
    upper_limits = []
    for _ in range(10):
        a, total = 2 + rng.normal(size=(2, 60))
        drawn = sample(rng, a, total, error=0.2)
        estimator = slope(replace(drawn, controls={"twin": control(rng, total, total, 0.2)}))
        fit = estimator.estimate().first()
        assert np.isfinite(fit["B"])
        estimates.append(fit["path_correlation"])
        upper_limits.append(uncertainties(estimator)["path_correlation"].upper)
    assert max(estimates) == 0.99
    assert max(upper_limits) == 1


@pytest.mark.parametrize(("n_absent", "reason"), [(50, None), (51, Unusable.MISSING)])
def test_half_of_the_participants_must_have_a_control(n_absent, reason):
    rng = np.random.default_rng(0)
    a, total, other = 2 + rng.normal(size=(3, 100))
    own = control(rng, other, total)
    own.present[:n_absent] = 0
    estimator = slope(replace(sample(rng, a, total), controls={"V1": own}))
    assert estimator.controls["V1"].unusable is reason


def test_a_control_is_not_used_when_error_explains_all_of_the_outcomes_variance():
    rng = np.random.default_rng(0)
    a, total, other = 2 + rng.normal(size=(3, 100))
    own = control(rng, other, total)
    own.v22[:] = 2 * own.total.var()
    estimator = slope(replace(sample(rng, a, total), controls={"V1": own}))
    assert estimator.controls["V1"].unusable is Unusable.STEADY_OUTCOME
    assert np.isfinite(estimator.estimate().first()["B"])


def test_far_from_zero_delta_and_its_change_have_the_jackknifes_standard_error():
    """B is 1 on one side and 0.7 on the other, and none of it shows in the noise."""
    rng = np.random.default_rng(0)
    a, first_c, second_c = rng.normal(size=(3, 400))
    first = sample(rng, a, a + first_c)
    second = sample(rng, a, 0.7 * a + second_c)
    one_side = slope(first)
    assert one_side.estimate().first()["delta"] < -0.6
    change = Paired("slope", first, Assumptions(), second, Slope, same_regions=True)
    for estimator in (one_side, change):
        left_out = estimator.refit(1 - np.eye(400)).values["delta"]
        expected = np.std(left_out) * np.sqrt(399)
        assert uncertainties(estimator)["delta"].se == pytest.approx(expected, rel=0.05)
