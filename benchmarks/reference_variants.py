"""Other scores for standing out, against the one in use, in studies of 30 people.

A study counts when ``slope`` finds the region and it stands out. ``bcd`` is left out: it costs a
bootstrap, and is the same for every score.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown_table
from benchmarks.planted import N_REGIONS, SOURCES, available_sources, draw
from bids_gma.model.algebra import Floats
from bids_gma.model.group.activations import Activations, Terms
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.standing import ONE_IN, ranks, scores

_PARTICIPANTS = 30


def with_components(components: int, terms: Terms) -> Floats:
    """Regress out another number of components."""
    return scores(terms, np.ones(N_REGIONS, dtype=bool), components)


def shrunk(penalty: float, terms: Terms) -> Floats:
    """Shrink every component as a ridge regression does. 1 is a component of average size."""
    unit = terms.a / np.linalg.norm(terms.a, axis=1, keepdims=True)
    sizes, patterns = np.linalg.eigh(unit.T @ unit)
    kept = penalty / (penalty + sizes / sizes.mean())
    a = terms.a @ patterns * np.sqrt(kept)
    t = terms.t @ patterns * np.sqrt(kept)
    error = (terms.a * terms.t - terms.n) @ (patterns**2 @ kept)
    return (np.vecdot(a, t) - error) / (np.linalg.norm(a, axis=1) * np.linalg.norm(t, axis=1))


VARIANTS: dict[str, Callable[[Terms], Floats]] = {
    "3 components (in use)": partial(with_components, 3),
    "0 components": partial(with_components, 0),
    "1 component": partial(with_components, 1),
    "2 components": partial(with_components, 2),
    "5 components": partial(with_components, 5),
    "8 components": partial(with_components, 8),
    "ridge, 0.3": partial(shrunk, 0.3),
    "ridge, 1": partial(shrunk, 1.0),
    "ridge, 3": partial(shrunk, 3.0),
}


def claims(source: str, slope: float, seed: int) -> Floats:
    """Mark, for each variant, the regions that are claimed (variants, P).

    The planted one comes first, or with nothing planted, those most coupled to the outcome.
    """
    rng = np.random.default_rng([1, SOURCES[source], _PARTICIPANTS, int(slope > 0), seed])
    study = draw(source, _PARTICIPANTS, slope, rng)
    people = [(range(N_REGIONS), fits) for _, fits in study.first_levels()]
    terms = Terms.of(Activations.gather(people, N_REGIONS), Covariates.of(_PARTICIPANTS))
    lower, upper = terms.paths(0.0)["AB"].interval(0.95)
    claimed = []
    for variant in VARIANTS.values():
        found = variant(terms)
        above = (lower > 0) & (ranks(found) * ONE_IN <= N_REGIONS)
        below = (upper < 0) & (ranks(-found) * ONE_IN <= N_REGIONS)
        claimed.append(above if slope else (above | below)[np.argsort(-study.coupling)])
    return np.array(claimed, dtype=float)


def main(argv: Sequence[str] | None = None) -> None:
    """Print a table for each source."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.reference_variants", description=__doc__
    )
    parser.add_argument("--sources", nargs="+", choices=SOURCES, default=available_sources())
    parser.add_argument("--studies", type=int, default=400, help="an eighth as many with none")
    parser.add_argument(
        "--first-seed", type=int, default=1000, help="lower ones chose the variants"
    )
    options = parser.parse_args(argv)
    seeds = range(options.first_seed, options.first_seed + options.studies)
    for source in options.sources:
        with threadpool_limits(1), np.errstate(all="ignore"):
            planted = np.mean([claims(source, 0.5, seed) for seed in seeds], axis=0)
            null = np.mean([claims(source, 0.0, seed) for seed in seeds[::8]], axis=0)
        rows = []
        for name, found, false in zip(VARIANTS, planted, null, strict=True):
            rates = [found[0], false.mean(), false[: N_REGIONS // 10].mean()]
            rows.append([name, *(f"{rate:.1%}" for rate in rates)])
        header = [source, "B = 0.5", "nothing planted", "the most coupled tenth"]
        print(markdown_table(header, rows), end="\n\n")


if __name__ == "__main__":
    main()
