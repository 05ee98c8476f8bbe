"""The search, on first levels that are drawn directly, so that a study takes a millisecond."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bids_gma.model.group.activations import Activations, Terms
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.search import Search

# A silent parcel has no correlation, and the search passes its NaN along.
pytestmark = pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")


def draw(rng, count, loadings, outcome, means=2.0, error=0.5, b=0.0):
    """Draw the first levels of P parcels in ``count`` people.

    True responses have variance 1 and rest on F common factors, by the parcels' ``loadings`` (P, F)
    and the ``outcome``'s (F,). The first parcel passes on ``b`` of its response. Estimation errors
    have the standard deviation ``error``, and correlate at 0.3 between any two regions.
    """
    loadings = np.vstack([loadings, outcome])
    own = np.sqrt(1 - (loadings**2).sum(axis=1, keepdims=True))
    shape = (len(loadings), count)
    true = loadings @ rng.normal(size=(loadings.shape[1], count)) + own * rng.normal(size=shape)
    true[:-1] += np.reshape(means, (-1, 1))
    true[-1] += b * true[0]
    seen = true + error * (0.3**0.5 * rng.normal(size=count) + 0.7**0.5 * rng.normal(size=shape))
    noise = rng.lognormal(0, 0.1, shape)
    ones = np.ones_like(seen[:-1])
    return Activations(
        present=ones,
        a=seen[:-1],
        total=ones * seen[-1],
        v11=ones * error**2,
        v12=ones * error**2 * 0.3,
        v22=ones * error**2,
        mediator_noise=noise[:-1],
        outcome_noise=ones * noise[-1],
        b0=0 * ones,
        noise_ratio=ones,
    )


def alike(n_parcels, loading):
    return np.full((n_parcels, 1), loading)


def search(own, given=None, covariates=None):
    columns = {} if covariates is None else {f"x{k}": x for k, x in enumerate(covariates.T)}
    design = Covariates.of(own.a.shape[1], columns)
    return Search(Terms.of(own, design), given)


def p_values(rng, n_studies, given=None, n_covariates=0, **study):
    """Give the parcels' own p and their family-wise p, each (studies, P)."""
    found = []
    for _ in range(n_studies):
        covariates = rng.normal(size=(study["count"], n_covariates))
        found.append(search(draw(rng, **study), given, covariates).p_values(99, rng))
    return np.swapaxes(found, 0, 1)


def most_by_chance(n_studies):
    """How many studies a test at 5% may pass, in all but one simulation in 10,000."""
    return stats.binom.isf(1e-4, n_studies, 0.05)


def with_deactivation(n_rising, n_falling):
    """Whoever responds strongly also deactivates strongly."""
    signs = np.repeat([1, -1], [n_rising, n_falling])
    return {"count": 100, "loadings": 0.7 * signs[:, None], "outcome": 0.7, "means": 2 * signs}


UNRELATED = {"count": 60, "loadings": alike(20, 0), "outcome": 0}
NULL_STUDIES = {
    "nothing shared": UNRELATED,
    "shared responsiveness": {"count": 100, "loadings": alike(20, 0.63), "outcome": 0.63},
    "many deactivate": with_deactivation(14, 7),
    "a few deactivate": with_deactivation(17, 3),
    "many covariates": UNRELATED | {"n_covariates": 25},
    "a given correlation of the wrong sign": UNRELATED | {"given": -0.5},
    # Each parcel goes with the outcome, but its mean A is zero, and so is AB.
    "no response": {
        "count": 150,
        "loadings": alike(20, 0.5),
        "outcome": 0.9,
        "means": 0,
        "given": 0,
    },
}


@pytest.mark.parametrize("name", NULL_STUDIES)
def test_one_null_study_in_twenty_has_a_false_parcel(name):
    assert stats.binom.sf(most_by_chance(1000), 1000, 0.10) > 0.99  # a rate of 10% would fail
    p, p_fwe = p_values(np.random.default_rng(0), 1000, **NULL_STUDIES[name])
    assert (p_fwe <= 0.05).any(axis=1).sum() <= most_by_chance(1000)
    assert (p[:, 0] <= 0.05).sum() <= most_by_chance(1000)
    assert (p_fwe >= p).all()


def test_shared_responsiveness_passes_for_mediation_when_it_is_taken_as_zero():
    study = NULL_STUDIES["shared responsiveness"]
    _, p_fwe = p_values(np.random.default_rng(0), 50, given=0.0, **study)
    assert (p_fwe <= 0.05).any(axis=1).mean() > 0.8


def test_a_mediator_is_found_and_sized_among_parcels_that_share_responsiveness():
    rng = np.random.default_rng(0)
    found = search(draw(rng, 20_000, alike(20, 0.6), 0.6, b=0.3))
    p, p_fwe = found.p_values(99, rng)
    assert p_fwe[0] == 0.01
    assert p.argmin() == 0
    # The others correlate with the outcome through C, and through the mediator's response.
    phi = 0.36 * 1.3 / np.sqrt(1 + 0.3**2 + 2 * 0.3 * 0.36)
    assert found.path_correlation == pytest.approx(phi, abs=0.02)
    b = found.terms.paths(found.path_correlation)["B"].estimate
    np.testing.assert_allclose(b[1:], 0, atol=0.04)


def test_a_parcel_does_not_pass_for_sharing_more_of_what_all_share():
    """Its correlation is far beyond the median, but only through the common part."""
    loadings = alike(40, 0.7)
    loadings[0] = 0.95
    study = {"count": 200, "loadings": loadings, "outcome": 0.8, "error": 0}
    _, p_fwe = p_values(np.random.default_rng(0), 200, **study)
    assert (p_fwe[:, 0] <= 0.05).sum() <= most_by_chance(200)


def beside_a_network(first, others):
    """The first parcel alone loads on a second factor, which the outcome has too."""
    return {"loadings": [first] + [[others, 0]] * 39, "outcome": [0.8, 0.5], "count": 400}


@pytest.mark.parametrize(
    "study",
    [
        pytest.param(beside_a_network([0, 0.8], 0.5), id="at the median, with a share of its own"),
        pytest.param(beside_a_network([0, 0.6], 0.7), id="below it, with a share of its own"),
        pytest.param(
            beside_a_network([0.85, -0.5], 0.3) | {"error": 0},
            id="above it, with a share against it",
        ),
    ],
)
def test_a_parcel_must_pass_both_forms_of_the_test_against_the_median(study):
    p, _ = p_values(np.random.default_rng(0), 200, **study)
    assert (p[:, 0] <= 0.05).sum() <= most_by_chance(200)


def test_the_test_against_a_given_correlation_has_the_textbooks_standard_error():
    rng = np.random.default_rng(0)
    own = draw(rng, 50_000, alike(1, 0.8), 0.8, error=0)
    r = np.corrcoef(own.a[0], own.total[0])[0, 1]
    se = (1 - r**2) / np.sqrt(50_000)
    p, _ = search(own, given=r - 3 * se).p_values(1, rng)
    assert stats.norm.isf(p[0] / 2) == pytest.approx(3, rel=0.04)


def t_test(terms, df):
    """Test for a zero mean, in terms that have only ``df`` degrees of freedom."""
    t = stats.ttest_1samp(terms, 0).statistic * np.sqrt(df / (len(terms) - 1))
    return 2 * stats.t.sf(abs(t), df)


@pytest.mark.parametrize("n_absent", [0, 100])
def test_a_mediators_p_is_that_of_plain_regressions(n_absent):
    rng = np.random.default_rng(0)
    own = draw(rng, 300, alike(8, 0.8), 0.8, means=4, b=0.6, error=0.3)
    own = replace(own, v12=own.v12 * rng.uniform(0, 2, own.v12.shape))
    own.present[5:, :n_absent] = 0
    a, t, error = np.full((3, 8, 300), np.nan)
    for k in range(8):
        has = own.present[k] == 1
        x = np.column_stack([np.ones(300), own.mediator_noise[k], own.outcome_noise[k]])[has]
        rest = np.eye(len(x)) - x @ np.linalg.pinv(x)
        residuals = rest @ own.a[k, has]
        sd = np.sqrt(np.mean(residuals**2 - rest.diagonal() * own.v11[k, has]))
        a[k, has] = residuals / sd
        t[k, has] = rest @ own.total[k, has]
        error[k, has] = rest.diagonal() * own.v12[k, has] / sd
    shares = np.full((8, 300), np.nan)
    for k in range(8):
        has = own.present[k] == 1
        others = np.arange(8) != k
        g = np.nanmean(a[others], axis=0)
        responses = np.column_stack([a[k], t[k]])
        on_a, on_t = np.linalg.lstsq(g[has, None], responses[has])[0][0]
        error_left = error[k] - on_a * np.nanmean(error[others], axis=0)
        shares[k] = (a[k] - on_a * g) * (t[k] - on_t * g) - error_left
    shares -= np.median(np.nanmean(shares, axis=1))
    expected = max(
        t_test(own.a[0], 299), t_test(a[0] * t[0] - error[0], 297), t_test(shares[0], 296)
    )
    p, _ = search(own).p_values(1, rng)
    assert np.log(p[0]) == pytest.approx(np.log(expected), rel=1e-8)


def test_a_parcel_beyond_the_median_of_its_own_direction_must_be_beyond_everyones_too():
    """Its correlation is 0.35, that of the others that deactivate 0.07, and φ is 0.49."""
    study = with_deactivation(20, 6) | {"count": 5000}
    study["loadings"][20:] = 0.1
    study["loadings"][25] = 0.5
    rng = np.random.default_rng(0)
    p, _ = search(draw(rng, **study)).p_values(1, rng)
    assert p[25] == 1


@pytest.mark.parametrize(("n_parcels", "phi"), [(4, 0), (5, 0.49)])
def test_the_median_needs_five_candidates(n_parcels, phi):
    found = search(draw(np.random.default_rng(0), 20_000, alike(n_parcels, 0.7), 0.7))
    assert found.path_correlation == pytest.approx(phi, abs=0.03)


@pytest.mark.parametrize(("n_falling", "bar"), [(4, -0.49), (5, -0.21)])
def test_deactivated_parcels_have_their_own_median_once_there_are_five(n_falling, bar):
    study = with_deactivation(20, n_falling) | {"count": 20_000}
    study["loadings"][20:] = -0.3
    found = search(draw(np.random.default_rng(0), **study))
    np.testing.assert_allclose(found.bar, [0.49] * 20 + [bar] * n_falling, atol=0.03)


def test_a_candidate_responds_and_varies_and_enough_people_have_it():
    own = draw(np.random.default_rng(0), 200, alike(5, 0), 0, error=0.1)
    own.a[1] -= own.a[1].mean()
    own.v11[2] = 0.9 * own.a[2].var()  # estimation error explains nearly all its variance
    # The three regressors leave one degree of freedom, and two.
    own.present[3, 4:] = 0
    own.present[4, 5:] = 0
    found = search(own)
    assert found.candidates[:4].tolist() == [True, False, False, False]
    assert found.tested.tolist() == [True, True, True, False, True]
    p, p_fwe = found.p_values(9, np.random.default_rng(0))
    np.testing.assert_array_equal([p[1:4], p_fwe[1:4]], [[1, 1, np.nan]] * 2)


def test_parcels_that_copy_the_outcome_leave_b_finite():
    own = draw(np.random.default_rng(0), 100, alike(6, 1), 1, error=0)
    found = search(replace(own, v11=own.v11 + 0.1))  # which takes n/√(d·e) past 1
    assert found.explaining_correlation.tolist() == [1] * 6
    assert np.isfinite(found.terms.paths(found.path_correlation)["B"].estimate).all()


def test_two_negative_variances_make_no_correlation():
    own = draw(np.random.default_rng(0), 100, alike(1, 0.5), 0.5)
    found = search(replace(own, v11=own.v11 + 5, v22=own.v22 + 5))
    assert np.isnan(found.explaining_correlation[0])


def test_the_moments_of_ten_noisy_people_are_unbiased():
    """The three regressors leave 7 of the 10 degrees of freedom, in each of 20,000 studies."""
    rng = np.random.default_rng(0)
    true = np.array([[1, 0.3], [0.3, 0.5]])
    error = np.array([[2, 1], [1, 3]])
    seen = rng.multivariate_normal([1, 1], true + error, (20_000, 10), method="cholesky")
    ones = np.ones((20_000, 10))
    own = Activations(
        present=ones,
        a=seen[..., 0],
        total=seen[..., 1],
        v11=ones * error[0, 0],
        v12=ones * error[0, 1],
        v22=ones * error[1, 1],
        mediator_noise=rng.lognormal(0, 0.1, ones.shape),
        outcome_noise=rng.lognormal(0, 0.1, ones.shape),
        b0=0 * ones,
        noise_ratio=ones,
    )
    moments = Terms.of(own, Covariates.of(10)).moments
    for moment, truth in zip(moments, [0.3, 1, 0.5], strict=True):
        assert abs(moment.value.mean() - 0.7 * truth) < 4 * stats.sem(moment.value)
