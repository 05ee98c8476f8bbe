"""False positives among relatives, with and without their families."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown_table
from bids_gma.analysis.search import SearchChoices, first_levels, search_group
from bids_gma.api.series import as_participants
from bids_gma.methods import METHODS, fit_first_level
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.gram import Gram, ParcelRun
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.model.group.sample import Sample
from bids_gma.model.inference.bootstrap import Bootstrap, Inferred, resample
from bids_gma.model.parameters import Assumptions, Effect
from bids_gma.simulation.brains import brain_noise
from bids_gma.simulation.populations import TaskDesign, fmri_study, simulate_errors

# 20 people alone, 35 pairs and 10 families of three.
_FAMILIES = Families(np.arange(65).repeat([1] * 20 + [2] * 35 + [3] * 10))
_COUNT = len(_FAMILIES.codes)
_CORRELATION, _DELTA, _VOLUMES, _PARCELS = 0.5, -0.4, 184, 20
_TESTS = (
    "AB by `bcd`",
    "AB by `slope`",
    "A between two groups of families, by `bcd`",
    "A between two groups of families, by `slope`",
    "any parcel of a search",
)


def _alike(rng: np.random.Generator, size: int) -> Floats:
    """Draw standard normals (N, size) that correlate between relatives."""
    common = rng.standard_normal((_FAMILIES.count, size))[_FAMILIES.codes]
    own = rng.standard_normal((_COUNT, size))
    alike: Floats = np.sqrt(_CORRELATION) * common + np.sqrt(1 - _CORRELATION) * own
    return alike


def _pair(rng: np.random.Generator) -> list[list[bool]]:
    """Test a pair whose mean B is zero, as strangers and then as families. bcd is told δ."""
    study = fmri_study(delta=_DELTA)
    study = replace(study, paths=(study.paths[0], 0.0, study.paths[2]))
    a, b, c = (study.paths + np.sqrt(study.variances) * _alike(rng, 3)).T[..., None]
    z = study.treatment(rng, _COUNT, _VOLUMES)
    sigma = np.exp(rng.standard_normal((_COUNT, 2)) * study.sigma_spread) * study.sigma
    errors = simulate_errors(rng, _VOLUMES, omega=study.omega, sigma=sigma, delta=_DELTA)
    m = a * z + errors[..., 0]
    series = as_participants(np.stack([z, m, c * z + b * m + errors[..., 1]], axis=-1))
    reduced = fit_first_level(Gram.of(series.values(), 2), "gls")
    groups = [str(code % 2) for code in _FAMILIES.codes]
    found = []
    for families in (None, _FAMILIES):
        design = Covariates.of(_COUNT, {"group": groups}, families=families)
        sample = Sample.of(reduced, design)
        bcd = METHODS["bcd"].on(sample, Assumptions(_DELTA))
        (draws,) = resample([bcd.refit], design, Bootstrap(250, seed=rng))
        by_bcd = Inferred.of(bcd.estimate(), draws, 0.95, ()).uncertainty
        by_slope = METHODS["slope"].on(sample, Assumptions()).uncertainty(0.95)
        effect = Effect("A", design.terms[0])
        intervals = (by_bcd["AB"], by_slope["AB"], by_bcd[effect], by_slope[effect])
        found.append([each.lower > 0 or each.upper < 0 for each in intervals])
    return found


def _search(rng: np.random.Generator) -> list[bool]:
    """Search parcels that all respond and pass nothing on, as strangers and then as families."""
    z = TaskDesign()(rng, _COUNT, _VOLUMES)
    responses = 0.3 + 0.25 * _alike(rng, _PARCELS + 1)
    series = brain_noise(rng, _COUNT, _VOLUMES, _PARCELS + 1) + z[..., None] * responses[:, None]
    runs, kept = [], np.ones(_VOLUMES, dtype=bool)
    for own_z, own in zip(z, series, strict=True):
        runs.append([ParcelRun(np.column_stack([own_z, own[:, -1]]), own[:, :-1], kept)])
    names = [str(parcel) for parcel in range(_PARCELS)]
    people = [(names, fits) for fits in first_levels(runs, 2, "gls")]
    found = []
    for families in (None, _FAMILIES):
        design = Covariates.of(_COUNT, families=families)
        fit = search_group(people, design, SearchChoices(0.0, n_flips=1000, seed=rng))
        found.append(not fit.passing().empty)
    return found


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.families", description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    studies = []
    with threadpool_limits(1):
        for seed in range(parser.parse_args(argv).studies):
            rng = np.random.default_rng(seed)
            studies.append(np.column_stack([_pair(rng), _search(rng)]))
    rows = []
    for test, rates in zip(_TESTS, np.mean(studies, axis=0).T, strict=True):
        rows.append([test, *(f"{rate:.1%}" for rate in rates)])
    print(markdown_table(["test", "without `--families`", "with it"], rows))


if __name__ == "__main__":
    main()
