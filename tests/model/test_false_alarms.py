"""What each diagnostic allows for, so that it stays quiet on data that meet the model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, signal, stats

from bids_gma.api.series import as_participants
from bids_gma.methods import FIRST_LEVELS, METHODS, fit_first_level
from bids_gma.model.diagnostics import delta_check
from bids_gma.model.diagnostics.influence import influential, shifts
from bids_gma.model.diagnostics.measures import differ, outliers
from bids_gma.model.diagnostics.residuals import autocorrelations, compare_orders
from bids_gma.model.diagnostics.shifts import SHIFTS, shift_profile
from bids_gma.model.diagnostics.spikes import spike_sizes
from bids_gma.model.diagnostics.timing import TaskFit, mistimed_together
from bids_gma.model.diagnostics.unprepared import have_baseline, recur
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.model.group.sample import Sample
from bids_gma.simulation.populations import fmri_study, paper_study


def reduce(series, lags=2):
    return fit_first_level(Gram.of(as_participants(series).values(), lags), "gls")


def most_by_chance(n_studies):
    """How many studies a test at 5% may mark, in all but one simulation in 10,000."""
    return stats.binom.isf(1e-4, n_studies, 0.05)


def slow_noise(rng, shape, persistence):
    """Draw autoregressions of order 1 along the last axis, with innovations of variance 1."""
    burn_in = 100
    innovations = rng.normal(size=(*shape[:-1], burn_in + shape[-1]))
    return signal.lfilter([1], [1, -persistence], innovations)[..., burn_in:]


def test_the_delta_check_simulates_noise_ratios_that_spread_as_the_studys_do(monkeypatch):
    """Of 120 volumes, cleaning has left 40 degrees of freedom."""
    study = replace(paper_study(delta=0), omega=np.zeros((1, 2, 2)), sigma_spread=(0.1, 0.1))
    reduced = reduce(study.draw(0, 600, 40), lags=0)
    sample = Sample(replace(reduced, n=reduced.n + 80), Covariates.of(600), np.full(600, 80.0))
    log_ratios = []
    separate_deltas = delta_check._separate_deltas

    def recording(design, a, b, c, ratio):
        log_ratios.extend(np.log(ratio))
        return separate_deltas(design, a, b, c, ratio)

    monkeypatch.setattr(delta_check, "_separate_deltas", recording)
    delta_check.check_delta(sample, 0)
    observed = np.log(reduced.noise_ratio).var()
    assert np.var(log_ratios, axis=1).mean() == pytest.approx(observed, rel=0.05)
    # What the simulations share is each participant's true ratio.
    standard_error = observed * np.sqrt(2 / 600)
    assert np.mean(log_ratios, axis=0).var() == pytest.approx(2 * 0.1**2, abs=4 * standard_error)


def test_the_delta_checks_two_values_minimise_the_variances_that_covariates_leave():
    series = fmri_study(delta=0.2).draw(0, 40, 184)
    age = np.linspace(-1, 1, 40)
    series[..., 2] *= np.exp(age / 2)[:, None]
    reduced = reduce(series)

    def squares(delta, path):
        own = reduced.paths(np.array([delta]))[path, 0]
        return np.polyfit(age, own, 1, full=True)[1][0]

    found = delta_check.check_delta(Sample.of(reduced, Covariates.of(40, {"age": age})), 0)
    for path, delta in ((1, found.from_b), (2, found.from_c)):
        best = optimize.minimize_scalar(squares, args=(path,), bounds=(-0.99, 0.99))
        assert delta == pytest.approx(best.x, abs=1e-4)


def with_paths(reduced, a, b, c):
    """Give the first levels these paths at δ = 0."""
    return replace(reduced, a=a, b0=b, total=c + a * b)


@pytest.mark.parametrize("count", [10, 100])
def test_one_clean_study_in_twenty_has_an_outlier(count):
    rng = np.random.default_rng(0)
    sample = Sample.of(reduce(fmri_study(delta=0).draw(rng, count, 50)))
    marked = 0
    for _ in range(1000):
        reduced = with_paths(sample.reduced, *rng.normal(size=(3, count)))
        marked += outliers(replace(sample, reduced=reduced), 0.0).any()
    assert marked <= most_by_chance(1000)


def test_a_small_group_that_differs_is_no_outlier_once_it_is_a_covariate():
    rng = np.random.default_rng(0)
    paths = rng.uniform(-1, 1, (3, 60))
    paths[0, :5] += 20
    reduced = with_paths(reduce(fmri_study(delta=0).draw(rng, 60, 50)), *paths)
    assert outliers(Sample.of(reduced), 0.0).sum() == 5
    design = Covariates.of(60, {"dx": ["patient"] * 5 + ["control"] * 55})
    assert not outliers(Sample.of(reduced, design), 0.0).any()


@pytest.mark.parametrize(
    ("gap", "t", "expected"), [(0.21, 2.9, True), (0.19, 2.9, False), (0.21, 2.8, False)]
)
def test_estimates_differ_when_a_fifth_apart_and_beyond_chance(gap, t, expected):
    """In 20 people, a paired t test at 1% needs 2.86."""
    scatter = np.linspace(-1, 1, 20)
    second = np.ones(20)
    first = second + gap + scatter * gap / t / stats.sem(scatter)
    assert differ(first, second, Families.unrelated(len(first))) == expected


@pytest.mark.parametrize(
    ("own", "others", "expected"),
    [
        ([0.2, 0], 0.01, True),
        ([0, 0.5], 0.01, True),
        pytest.param([0.05, 0.3], 0.001, False, id="too small to matter"),
        pytest.param([0.2, 0.5], 0.15, False, id="within the standard error"),
    ],
)
def test_an_influential_shift_matters_and_is_beyond_the_others_error(own, others, expected):
    moved = np.full((2, 26), others)
    moved[:, 0] = own
    assert influential(moved, indirect=2.0).tolist() == [expected] + [False] * 25


def test_a_participant_without_whom_there_is_no_fit_has_no_shift():
    estimator = METHODS["two-stage"].on(Sample.of(reduce(fmri_study(delta=0).draw(0, 3, 100))))
    assert not shifts(estimator, estimator.estimate()).any()


def test_the_whiteness_test_is_hoskings():
    series = fmri_study(delta=0.3).draw(0, 1, 60)
    past = series[0, :-1]
    design = np.column_stack([series[0, 1:, 0], past])
    e = series[0, 1:, 1:] - design @ np.linalg.lstsq(design, series[0, 1:, 1:])[0]
    inverse = np.linalg.inv(e.T @ e)
    statistic = 0
    for lag in range(1, 8):
        products = e[lag:].T @ e[:-lag]
        statistic += 59**2 / (59 - lag) * np.trace(products.T @ inverse @ products @ inverse)
    participants = list(as_participants(series).values())
    _, _, p_white = compare_orders(participants, 1, FIRST_LEVELS["closed-form"].load())
    assert p_white[1, 0] == pytest.approx(stats.chi2.sf(statistic, 4 * (7 - 1)))


def test_the_residuals_of_gls_are_those_of_a_var_on_what_the_treatment_leaves():
    series = replace(fmri_study(delta=0.3), paths=(3, 0.5, 1)).draw(0, 1, 200)
    reduced = reduce(series, lags=1)
    left = series[0, :, 1:] - series[0, :, :1] * [reduced.a[0], reduced.total[0]]
    e = left[1:] - left[:-1] @ np.linalg.lstsq(left[:-1], left[1:])[0]
    (runs,) = as_participants(series).values()
    expected = (e[1:] * e[:-1]).sum(axis=0) / (e**2).sum(axis=0)
    np.testing.assert_allclose(autocorrelations(runs, reduced, 1)[0], expected)


def test_a_spike_is_sized_in_standard_deviations_and_its_neighbours_are_none():
    """A volume's step from its neighbours' mean has the standard deviation √1.5."""
    values = np.random.default_rng(0).normal(size=(20_000, 3))
    values[99:102, 1] = 0, 40, 0
    sizes = spike_sizes(values, np.ones(20_000, dtype=bool))[:, 0]
    assert sizes[100] == pytest.approx(40 / np.sqrt(1.5), rel=0.04)
    assert sizes[[99, 101]].max() < 1


@pytest.mark.parametrize(("persistence", "n_nuisance"), [(0.8, 1), (0, 100)])
def test_the_timing_profile_has_the_spread_of_chi_square_in_noise(persistence, n_nuisance):
    """Two unrelated designs of 2 coefficients differ by half the difference of two χ²(2)."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(200, n_nuisance)))[0]

    def remove(columns):
        return columns - basis @ (basis.T @ columns)

    task = np.convolve(rng.normal(size=200), np.ones(5), "same")[:, None]
    retained = np.ones(200, dtype=bool)
    at_12_s = []
    for _ in range(400):
        regions = slow_noise(rng, (2, 200), persistence).T
        profile, _, _ = shift_profile(task, regions, retained, 2.0, remove, 200 - n_nuisance)
        at_12_s.append(profile[-1])
    # This difference has Laplace's distribution: its size has a mean and a deviation of 1.
    assert np.abs(at_12_s).mean() == pytest.approx(1, abs=4 / np.sqrt(400))


def peaks(heights, n_coefficients=2):
    """Make a timing profile that is zero but for the ``heights`` at some shifts."""
    profile = tuple(heights.get(shift, 0.0) for shift in SHIFTS)
    return TaskFit(profile, n_coefficients, ((0.0,),))


def test_the_bar_for_a_shift_rises_with_the_coefficients_as_chance_does():
    gains = np.random.default_rng(0).chisquare(100, (2, 1000)) / 2
    marked = sum(peaks({8: gain}, 100).mistimed for gain in gains[0] - gains[1])
    assert marked <= 20


def test_a_shift_must_beat_the_ordinary_ones():
    assert peaks({8: 50}).mistimed
    assert not peaks({2: 48, 8: 50}).mistimed


def test_of_two_shifts_that_fit_about_as_well_the_smaller_is_given():
    assert peaks({-10: 51, 5: 50}).shift == 5
    assert peaks({-10: 60, 5: 50}).shift == -10


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        pytest.param([20] * 3, True, id="all of a few"),
        pytest.param([100, 100, 0], False, id="most of a few"),
        pytest.param([500] + [0] * 9, False, id="one of many"),
        pytest.param([500] + [10] * 9, True, id="all of many, and one strongly"),
    ],
)
def test_a_group_is_mistimed_only_when_its_people_agree(gains, expected):
    assert mistimed_together([peaks({8: gain}) for gain in gains]) == expected


@pytest.mark.parametrize(("n_volumes", "persistence"), [(40, 0.7), (184, 0.9)])
def test_the_wandering_mean_of_slow_noise_is_no_baseline(n_volumes, persistence):
    rng = np.random.default_rng(0)
    regions = slow_noise(rng, (2, 2000, n_volumes), persistence).reshape(2, -1)
    values = np.column_stack([rng.normal(size=2000 * n_volumes), *regions])
    assert have_baseline(values, np.full(2000, n_volumes)).sum() <= 2


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ([0, 0.4, 0], True),
        pytest.param([0, 0.15, 0], False, id="clear, but too small to matter"),
        pytest.param([10, 1, 1], False, id="the treatment stands in for the constant"),
    ],
)
def test_a_baseline_counts_by_what_the_treatment_leaves_of_it(means, expected):
    values = np.random.default_rng(0).normal(means, 1, (20_000, 3))
    assert have_baseline(values, np.array([20_000])).tolist() == [expected]


def test_runs_that_open_on_the_same_few_values_are_no_copies():
    regions = np.random.default_rng(0).normal(size=(3, 50, 2))
    regions[:, :20] = 0
    sizes = np.full(3, 50)
    assert not recur(np.vstack(regions), sizes).any()
    regions[0] = regions[2, ::-1]
    regions[1] = regions[0]
    assert recur(np.vstack(regions), sizes).tolist() == [True, True, False]
