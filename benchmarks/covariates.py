"""False positives for a covariate's effects, when it has none."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.markdown import markdown_table
from bids_gma.api.series import as_participants
from bids_gma.methods import METHODS, fit_first_level
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.sample import Sample
from bids_gma.model.inference.bootstrap import Bootstrap, Inferred, resample
from bids_gma.model.parameters import Assumptions, Effect
from bids_gma.simulation.populations import fmri_study

_COUNT, _DELTA, _SIZES = 121, -0.4, (3, 5, 10, 20, 60)
_PATHS = ("A", "B", "C", "AB")


def false_positives(method: str, seed: int) -> list[list[bool]]:
    """Test a number's effects, and a group's of each size, in one study. bcd is told δ."""
    rng = np.random.default_rng(seed)
    series = as_participants(fmri_study(delta=_DELTA).draw(rng, _COUNT, 184))
    reduced = fit_first_level(Gram.of(series.values(), 2), "gls")
    groups = (["a"] * (_COUNT - size) + ["b"] * size for size in _SIZES)
    found = []
    for column in (rng.uniform(20, 60, _COUNT), *groups):
        design = Covariates.of(_COUNT, {"x": column})
        estimator = METHODS[method].on(Sample.of(reduced, design), Assumptions(_DELTA))
        intervals = estimator.uncertainty(0.95)
        if not intervals:
            (result,) = resample([estimator.refit], design, Bootstrap(200, seed=rng))
            intervals = Inferred.of(estimator.estimate(), result, 0.95, ()).uncertainty
        effects = (intervals[Effect(path, design.terms[0])] for path in _PATHS)
        found.append([effect.lower > 0 or effect.upper < 0 for effect in effects])
    return found


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.covariates", description=__doc__)
    parser.add_argument("--method", choices=("bcd", "slope"), default="bcd")
    parser.add_argument("--studies", type=int, default=400)
    options = parser.parse_args(argv)
    rates = np.mean([false_positives(options.method, k) for k in range(options.studies)], axis=0)
    header = ["effect on", "a number", *(f"a group of {size}" for size in _SIZES)]
    rows = [[p, *(f"{rate:.1%}" for rate in row)] for p, row in zip(_PATHS, rates.T, strict=True)]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
