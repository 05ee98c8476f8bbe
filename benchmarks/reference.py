"""How often a mediation is supported, when activations go together as they do in real brains."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown_table
from benchmarks.planted import N_REGIONS, SOURCES, Study, available_sources, draw
from bids_gma.analysis.fit import Choices, GroupFit, fit_methods
from bids_gma.analysis.reference import rank_mediator
from bids_gma.analysis.search import SearchChoices, search_group
from bids_gma.analysis.verdict import side
from bids_gma.model.group.activations import Activations
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import Bootstrap

_SLOPE, _RESAMPLES, _FLIPS = 0.5, 200, 1000
# Each table's columns, by their keys in what `run_study` gives.
_NULL = {
    "supported": "`supported`",
    "coupled": "the most coupled tenth",
    "with control": "with a control",
    "conditional": "`conditional`",
    "control alone": "a control alone",
    "survivor": "a search has a survivor",
}
_PLANTED = {
    "supported": "`supported`",
    "with control": "with a control",
    "conditional": "`conditional`",
    "control alone": "a control alone",
    "first": "first in a search",
    "top five": "in its first five",
}


@dataclass
class Analysis:
    """One region of a study as the mediator. Each step is taken only when it is asked for."""

    study: Study
    people: list[tuple[list[str], Activations]]
    mediator: int
    seed: int

    def fit(self, method: str, control: int | None = None) -> GroupFit:
        """Fit one method."""
        plan = Bootstrap(0 if method == "slope" else _RESAMPLES, seed=self.seed)
        choices = Choices([method], self.study.lags, bootstrap=plan)
        return fit_methods(self.study.pair(self.mediator, control), choices)

    @cached_property
    def bcd_side(self) -> int:
        """The side of ``bcd``'s interval of AB, which no control changes."""
        found = self.fit("bcd").methods["bcd"].uncertainty["AB"]
        return side(found.lower, found.upper)

    def claimed(self, slope: GroupFit) -> bool:
        """Tell whether ``bcd`` and this fit of ``slope`` find a mediation on the same side."""
        return _slope_side(slope) != 0 and _slope_side(slope) == self.bcd_side

    def supported(self, slope: GroupFit) -> bool:
        """Tell whether it is claimed, and the mediator stands out."""
        if not _slope_side(slope):
            return False
        sample = slope.estimators["slope"].sample
        own = Activations.of(sample.reduced, sample.nuisance_rank)
        sign = int(np.sign(slope.methods["slope"]["B"]))
        # The region of the mediator's own name is no part of its reference.
        standing = rank_mediator(own, self.people, sample.covariates, sign, str(self.mediator))
        return standing.stands_out and self.claimed(slope)


def _slope_side(fit: GroupFit) -> int:
    found = fit.methods["slope"].uncertainty["AB"]
    return side(found.lower, found.upper)


def run_study(source: str, count: int, slope: float, seed: int, full: bool) -> dict[str, bool]:
    """Draw and judge one study. Only a ``full`` one has what needs ``bcd`` for every claim."""
    rng = np.random.default_rng([0, SOURCES[source], count, int(slope > 0), seed])
    study = draw(source, count, slope, rng)
    people = study.first_levels()
    analysis = Analysis(study, people, 0, seed)
    plain = analysis.fit("slope")
    controlled = analysis.fit("slope", control=1)
    found = {"supported": analysis.supported(plain), "with control": analysis.supported(controlled)}
    assert controlled.slope
    found["control alone"] = bool(controlled.slope.measured_by) and analysis.claimed(controlled)
    if not slope:
        closest = np.argsort(-study.coupling)[: N_REGIONS // 10]
        coupled = Analysis(study, people, int(rng.choice(closest)), seed)
        found["coupled"] = coupled.supported(coupled.fit("slope"))
    if full:
        found["conditional"] = analysis.claimed(plain) and not found["supported"]
    search = search_group(people, Covariates.of(count), SearchChoices(n_flips=_FLIPS, seed=rng))
    found["survivor"] = not search.passing().empty
    rank = search.table["rank"].fillna(N_REGIONS).iloc[0]
    found["first"] = rank == 1
    found["top five"] = rank <= 5
    return found


def rates(source: str, count: int, slope: float, n_studies: int, n_full: int) -> dict[str, float]:
    """Give the share of studies in which each thing is found."""
    outcomes = defaultdict(list)
    with threadpool_limits(1):
        for seed in range(n_studies):
            for key, found in run_study(source, count, slope, seed, seed < n_full).items():
                outcomes[key].append(found)
    return {key: float(np.mean(found)) for key, found in outcomes.items()}


def main(argv: Sequence[str] | None = None) -> None:
    """Print a table for nothing planted, and one for B = 0.5."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reference", description=__doc__)
    parser.add_argument("--sources", nargs="+", choices=SOURCES, default=available_sources())
    parser.add_argument("--participants", nargs="+", type=int, default=[30, 60, 120])
    parser.add_argument("--studies", type=int, default=200, help="with nothing planted")
    parser.add_argument("--planted", type=int, default=100, help="studies with a mediator")
    parser.add_argument("--full", type=int, default=50, help="of them, for `conditional`")
    options = parser.parse_args(argv)
    tables = [(0.0, options.studies, _NULL), (_SLOPE, options.planted, _PLANTED)]
    for slope, n_studies, columns in tables:
        if not n_studies:
            continue
        rows = []
        for source in options.sources:
            for count in options.participants:
                found = rates(source, count, slope, n_studies, max(1, options.full))
                rows.append([source, str(count), *(f"{found[key]:.1%}" for key in columns)])
                print(*rows[-1], sep=" | ", file=sys.stderr)
        print(markdown_table([f"B = {slope:g}", "N", *columns.values()], rows), end="\n\n")


if __name__ == "__main__":
    main()
