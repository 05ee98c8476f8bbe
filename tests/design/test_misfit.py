"""The checks of timing and of spikes, on runs whose truth is known."""

import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import timing as bench
from bids_gma.analysis.timing import described_timing, group_timing, participant_timing
from bids_gma.design.conditions import Condition
from bids_gma.design.regressors import regressor
from bids_gma.inputs.bids.timing import Timing
from bids_gma.model.diagnostics.shifts import EVENT_TIMES, SHIFTS, event_locked, shift_profile
from bids_gma.model.diagnostics.timing import TaskFit


def people(count, design, strength, late):
    rng = np.random.default_rng(0)
    draws = (bench.autoregressive(rng) for _ in range(count))
    return [bench.simulated(rng, design, strength, late, noise, 2.0)[0] for noise in draws]


@pytest.mark.parametrize("late", [8, -8])
@pytest.mark.parametrize("design", bench.DESIGNS)
def test_onsets_that_are_8_s_off_are_found(design, late):
    fits = people(8, design, 10, late)
    assert all(fit.mistimed and abs(fit.shift + late) <= 3 for fit in fits)
    (warning,) = group_timing(fits)
    assert warning.code == "group_mistimed"
    assert ("earlier" if late > 0 else "later") in warning.message


@pytest.mark.parametrize("strength", [0, 2, 10])
def test_right_onsets_rarely_raise_a_warning(strength):
    groups = [people(25, design, strength, 0) for design in bench.DESIGNS]
    assert sum(fit.mistimed for fits in groups for fit in fits) <= 4
    assert not any(list(group_timing(fits)) for fits in groups)


def test_one_strong_mistimed_person_or_run_is_not_the_whole():
    (wrong,), right = people(1, "events", 30, 8), people(9, "events", 2, 0)
    assert not list(group_timing([wrong, *right]))
    (warning,) = participant_timing({"run-1": right[0], "run-2": wrong})
    assert warning.code == "mistimed"
    assert "earlier than modelled in run-2." in warning.message


def test_the_profile_is_that_of_regressors_made_at_each_shift():
    """In white noise the whitening is nearly idle, so plain least squares is a reference."""
    rng = np.random.default_rng(0)
    events = Condition(np.sort(rng.uniform(40, 1900, 150)), np.ones(150))
    moved = [regressor(events, 1.0, Timing(2.0, -shift), 1000, "spm") for shift in SHIFTS]
    regions = np.outer(moved[30], [2, 1]) + rng.normal(size=(1000, 2))
    spreads = []
    for column in moved:
        design = np.c_[np.ones(1000), column]
        residuals = regions - design @ np.linalg.lstsq(design, regions, rcond=None)[0]
        spreads.append(np.linalg.slogdet(residuals.T @ residuals)[1])
    found, without_task, n_coefficients = shift_profile(
        moved[30][:, None], regions, np.ones(1000, bool), 2.0, lambda x: x - x.mean(axis=0), 999
    )
    assert n_coefficients == 2
    expected = 499 * (spreads[30] - np.array(spreads))
    np.testing.assert_allclose(found, expected, atol=0.1 * np.ptp(expected))
    centred = regions - regions.mean(axis=0)
    nothing = 499 * (spreads[30] - np.linalg.slogdet(centred.T @ centred)[1])
    assert without_task == pytest.approx(nothing, rel=0.1)


def test_the_event_locked_mean_of_lone_events_is_their_response():
    onsets, timing = np.arange(20.0, 600, 60), Timing(2.0, 0.0)
    z = regressor(Condition(onsets, np.zeros(10)), 1.0, timing, 320, "spm")
    one = regressor(Condition(onsets[:1] - 10, np.zeros(1)), 1.0, timing, len(EVENT_TIMES), "spm")
    events = np.c_[onsets, np.full(10, 0.1)]
    locked = event_locked(np.outer(z, [1, 2, 3]), np.ones(320, bool), 2.0 * np.arange(320), events)
    np.testing.assert_allclose(locked, np.outer(one, [1, 2, 3]), atol=1e-12)


@pytest.mark.parametrize("volume", [0, 57, 199])
def test_a_doubled_volume_is_a_spike_and_no_mistiming(volume):
    rng = np.random.default_rng(volume)
    regions, conditions = 100 + bench.autoregressive(rng), bench.trials(rng, 400, "a")
    assert not bench.checked(regions, conditions, {"a": 1.0}, Timing(2.0, 0.0))[1]
    regions[volume, 0] *= 2
    fit, (warning,) = bench.checked(regions, conditions, {"a": 1.0}, Timing(2.0, 0.0))
    assert warning.code == "spikes"
    assert "The mediator series" in warning.message
    assert f"at volume {volume + 1} (" in warning.message
    assert not fit.mistimed


def test_a_large_response_that_the_model_misses_is_no_spike():
    rng = np.random.default_rng(0)
    events = Condition(np.array([100.0, 300.0]), np.full(2, 10.0))
    response = 15 * regressor(events, 1.0, Timing(2.0, 0.0), 200, "spm")
    regions, late = response[:, None] + bench.autoregressive(rng), events.onsets + 8
    fit, spikes = bench.checked(
        regions, {"a": replace(events, onsets=late)}, {"a": 1}, Timing(2, 0)
    )
    assert fit.mistimed
    assert not spikes


def test_the_real_studies_are_warned_only_when_their_events_are_moved(shared_data):
    series = list(bench.load(bench.SEMANTIC)[..., :2])
    _, right, late, early, spiked = bench.real_study("semantic", series, "Words", Timing(3.6, 0.0))
    assert " / 0%" in right
    assert float(right.split("%")[0]) <= 5
    assert " / 100%" in late
    assert " / 100%" in early
    assert int(spiked.split()[0]) <= 6


def in_regular_blocks(count, length, late, size):
    """People whose blocks and rests last ``length``, and whose onsets are ``late``."""
    rng, onsets = np.random.default_rng(0), np.arange(length, 380, 2 * length)
    true = Condition(onsets, np.full(len(onsets), length))
    response = size * regressor(true, 1.0, Timing(2.0, 0.0), 200, "spm")
    stated = {"a": replace(true, onsets=onsets + late)}
    fits = []
    for _ in range(count):
        regions = np.outer(response, [1, 0.7]) + bench.autoregressive(rng)
        fits.append(bench.checked(regions, stated, {"a": 1.0}, Timing(2.0, 0.0))[0])
    return fits


def suggested_shifts(warning):
    return [float(text) for text in re.findall(r"--onset-shift (-?\d+)", warning.message)]


@pytest.mark.parametrize(
    ("length", "late"), [(16.0, -10.5), (16.0, 10.5), (20.0, -14), (30.0, -21)]
)
def test_in_regular_blocks_the_true_shift_is_always_among_those_named(length, late):
    fits = in_regular_blocks(40, length, late, 1.5)
    warnings = []
    for fit in fits:
        warnings += participant_timing({"run": fit})
    assert len(warnings) >= 10
    for warning in [*warnings, *group_timing(fits)]:
        # Nearer the truth than its upside-down twin, which is one block away.
        assert np.abs(np.array(suggested_shifts(warning)) + late).min() < length / 4


def test_an_offset_of_five_long_volumes_is_not_taken_for_the_undershoot():
    for fit in people(8, "events", 10, -15):
        (warning,) = participant_timing({"run": fit})
        assert suggested_shifts(warning) == [pytest.approx(15, abs=3)]


def test_runs_that_are_all_off_are_described_together():
    runs = {f"run-{k}": fit for k, fit in enumerate(people(5, "events, a − b of 4", 5, 8))}
    (warning,) = participant_timing(runs)
    assert " in run-" not in warning.message


@pytest.mark.parametrize("design", bench.DESIGNS)
def test_a_response_is_found_where_there_is_one(design):
    absent, present = people(50, design, 0, 0), people(10, design, 10, 0)
    assert sum(fit.responds for fit in absent) <= 3
    assert not TaskFit.pooled(absent).responds
    assert all(fit.responds for fit in present)


def test_evidence_stored_over_fewer_shifts_pools_with_the_rest():
    fits = people(6, "events", 10, 8)
    older = replace(fits[0], profile=fits[0].profile[18:-18], without_task=None)
    (warning,) = group_timing([older, *fits[1:]])
    assert suggested_shifts(warning) == [pytest.approx(-8, abs=1)]
    assert TaskFit.pooled([older, *fits[1:]]).shifts[-1] == 12


def test_a_clear_effect_of_the_treatment_is_not_called_no_response():
    (fit,) = people(1, "events", 0, 0)
    assert "No response" in described_timing({"run": fit}, [0.3, 0.6])
    assert "too weak in this person" in described_timing({"run": fit}, [0.004, 0.6])
