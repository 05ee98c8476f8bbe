"""The bootstrap: refit any statistic on resamples of whole families, and summarise the draws."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from typing import TypeAlias

import numpy as np

from bids_gma.model.algebra import Floats, Indices
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.sample import Fits
from bids_gma.model.inference.intervals import Uncertainty, agreeing_with_p, uncertainty
from bids_gma.model.parameters import Held, Parameter, Variance

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

_BLOCK = 125
_BLOCK_ELEMENTS = 500_000
_JACKKNIFE_GROUPS = 200
_LARGE_BLOCK = 3_000_000


Weights = Callable[[], Floats]  # a block of them (K, N), made where it is used


def bootstrap_blocks(design: Covariates, n_resamples: int, rng: Seed) -> list[Weights]:
    """Plan the resamples. A block has its own seed, so it is the same in any process."""
    strata, codes = design.strata, design.families.codes
    entropy = int(np.random.default_rng(rng).integers(2**63))
    blocks = enumerate(_blocks(n_resamples, len(codes)))
    return [partial(_draw, strata, codes, (entropy, index), len(block)) for index, block in blocks]


def _draw(strata: Indices, codes: Indices, seed: tuple[int, int], size: int) -> Floats:
    """Count how often each participant's family is drawn. Strata keep their numbers of them."""
    rng = np.random.default_rng(seed)
    members = (np.flatnonzero(strata == k) for k in range(strata.max() + 1))
    drawn = np.hstack([rng.choice(group, (size, len(group))) for group in members])
    drawn += len(strata) * np.arange(size)[:, None]
    counts = np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)
    return counts.take(codes, axis=1).astype(float)


def jackknife_blocks(design: Covariates) -> list[Weights]:
    """Plan the jackknife. Past 200 families each sample omits several, to stay linear."""
    strata, codes = design.strata, design.families.codes
    blocks = _blocks(min(len(strata), _JACKKNIFE_GROUPS), len(codes))
    return [partial(_omit, strata, codes, block) for block in blocks]


def _omit(strata: Indices, codes: Indices, groups: range) -> Floats:
    """Weight the rest so that strata keep their shares of the sample."""
    own_group = np.arange(len(strata)) % _JACKKNIFE_GROUPS
    kept = (own_group != np.array(groups)[:, None]).astype(float)
    member = np.eye(strata.max() + 1)[strata]
    wanted = kept.sum(axis=1, keepdims=True) * member.mean(axis=0)
    weights: Floats = kept * (wanted / np.maximum(kept @ member, 1))[:, strata]
    return weights.take(codes, axis=1)


def _blocks(total: int, n_participants: int) -> list[range]:
    size = max(1, min(_BLOCK, _BLOCK_ELEMENTS // n_participants))
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


Statistic = Callable[[Floats], Fits]  # from weights (K, N)
Job = tuple[Statistic, Weights]
Runner = Callable[[Callable[[Job], Fits], Sequence[Job]], Iterable[Fits]]


@dataclass(frozen=True)
class Bootstrap:
    """How to resample, if at all, and the intervals to give."""

    n_resamples: int = 0
    interval: str = "percentile"
    level: float = 0.95
    seed: Seed = 0


@dataclass(frozen=True)
class Resampled:
    """A statistic on the bootstrap's resamples and, for BCa, on the jackknife's."""

    draws: Fits
    jackknife: Fits | None

    @property
    def n_failed(self) -> int:
        """How many resamples could not be fitted."""
        return int(np.isnan(self.draws.criterion).sum())

    @property
    def n_on_boundary(self) -> int:
        """How many resamples' δ ended on a bound. They stay in the intervals."""
        return int(self.draws.on_boundary.sum())


@dataclass(frozen=True)
class Inferred:
    """A statistic of the sample, with its resamples if there is a bootstrap."""

    fits: Fits
    uncertainty: Mapping[Parameter, Uncertainty]
    resampled: Resampled | None

    @classmethod
    def of(
        cls, fits: Fits, resampled: Resampled | None, level: float, fixed: Collection[Parameter]
    ) -> Inferred:
        """Summarise all but the ``fixed`` parameters. A variance gets no p: zero is its bound."""
        found = dict.fromkeys(fits.values, Uncertainty())
        for key, (estimate,) in fits.values.items():
            if resampled and key not in fixed:
                jackknife = resampled.jackknife.values[key] if resampled.jackknife else None
                draws = resampled.draws.values[key]
                each = uncertainty(float(estimate), draws, level, jackknife)
                if isinstance(key, Variance):
                    each = each._replace(p_value=np.nan)
                elif not isinstance(key, Held):  # a curve's band is shown with no p
                    each = agreeing_with_p(each, draws, level)
                found[key] = each
        return cls(fits, found, resampled)

    def __getitem__(self, parameter: Parameter) -> float:
        return float(self.fits.values[parameter][0])


def resample(
    statistics: Sequence[Statistic], design: Covariates, plan: Bootstrap, run: Runner = map
) -> Sequence[Resampled | None]:
    """Refit every statistic on the same resamples. ``run`` may spread the jobs over processes."""
    if not plan.n_resamples:
        return [None] * len(statistics)
    draws = bootstrap_blocks(design, plan.n_resamples, plan.seed)
    omissions = jackknife_blocks(design) if plan.interval == "bca" else []
    jobs = list(product(statistics, draws + omissions))
    done = iter(list(run(_run_job, jobs)))
    resampled = []
    for _ in statistics:
        drawn = list(islice(done, len(draws)))
        omitted = list(islice(done, len(omissions)))
        resampled.append(Resampled(Fits.join(drawn), Fits.join(omitted) if omitted else None))
    return resampled


def _run_job(job: Job) -> Fits:
    statistic, block = job
    # Freeing one large block makes glibc keep freed memory from then on. Otherwise it hands every
    # batch's arrays back to the kernel, and faulting them in again costs a fifth of the time.
    np.empty(_LARGE_BLOCK)
    return statistic(block())
