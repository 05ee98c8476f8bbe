"""Check the assumption that identifies δ.

If A, B and C vary independently, the δ that minimises var(B) and the δ that minimises var(C)
estimate the same thing. Noise shrinks them toward zero by different amounts, so they are judged
against studies simulated from the fitted model. The pair is judged, and not only its gap: a model
fitted to z-scored series can reproduce the gap, but only with both values in the wrong place.
"""

from dataclasses import dataclass

import numpy as np

from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.reduced import tau
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.families import Families
from bids_gma.model.group.marginal import Marginal
from bids_gma.model.group.sample import Sample
from bids_gma.model.inference.bootstrap import Seed
from bids_gma.model.parameters import Assumptions

_SIMULATIONS = 399
_LEVEL = 0.05


@dataclass(frozen=True)
class DeltaCheck:
    """The δ from B alone and from C alone, and how often the model gives so odd a pair."""

    from_b: float
    from_c: float
    p_value: float

    @property
    def fails(self) -> bool:
        """Whether the data contradict the assumption."""
        return self.p_value <= _LEVEL


@np.errstate(all="ignore")
def check_delta(sample: Sample, seed: Seed) -> DeltaCheck:
    """Simulate first-level results from the marginal fit, which alone has an unbiased Λ."""
    fit, design = sample.reduced, sample.covariates
    model = Marginal("marginal", sample, Assumptions())
    delta = model.estimate().values["delta"]
    solution = model.solve(np.ones((1, len(fit.n))), delta)
    means = design.predict(solution.coefficients)
    spread = np.sqrt(solution.variances.T[..., None])
    df = np.maximum(fit.n - fit.n_coefficients - sample.nuisance_rank, 3)
    sigma = np.sqrt(fit.s11 / df)
    ratio = _without_noise(fit.noise_ratio, df)
    kappa = tau(delta) * ratio
    families = design.families
    shared = _resemblance(fit.paths(delta) - means, spread**2, families)

    rng = np.random.default_rng(seed)
    pairs = []
    for batch in sample.batches(_SIMULATIONS):
        shape = (batch.stop - batch.start, len(df))
        own = rng.standard_normal((3, *shape))
        if families.has_relatives:
            common = rng.standard_normal((3, shape[0], families.count))[..., families.codes]
            own = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
        a, b, c = means + spread * own
        error_a, error_b, error_c = rng.standard_normal((3, *shape))
        chi_m, chi_r = rng.chisquare(df, shape), rng.chisquare(df - 1, shape)
        seen_a = a + error_a * sigma / np.sqrt(fit.s_zz)
        miss_b = error_b * ratio / np.sqrt(chi_m)
        seen_c = c - kappa * a - seen_a * miss_b + error_c * ratio * sigma / np.sqrt(fit.s_zz)
        seen_ratio = ratio * np.sqrt(chi_r / chi_m)
        pairs.append(_separate_deltas(design, seen_a, b + kappa + miss_b, seen_c, seen_ratio))

    a, b, c = fit.paths(np.zeros(1))
    observed = _separate_deltas(design, a, b, c, fit.noise_ratio[None])
    points = np.concatenate([observed, *pairs], axis=1)
    points -= points.mean(axis=1, keepdims=True)
    distance = (points * (np.linalg.pinv(points @ points.T) @ points)).sum(axis=0)  # Mahalanobis
    from_b, from_c = observed[:, 0].tolist()
    as_far = ~(distance < distance[0])  # the observed pair itself, and NaN too
    return DeltaCheck(from_b, from_c, float(as_far.mean()))


def _resemblance(deviations: Floats, variances: Floats, families: Families) -> Floats:
    """Give each path's correlation between relatives (3, 1, 1), from deviations (3, 1, N).

    Relatives' estimation errors are independent, so their products need no correction.
    """
    products = families.sums(deviations) ** 2 - families.sums(deviations**2)
    n_pairs = (families.sizes * (families.sizes - 1)).sum()
    covariances = products.sum(axis=-1, keepdims=True) / n_pairs
    correlations: Floats = np.clip(np.nan_to_num(covariances / variances), 0, 1)
    return correlations


def _without_noise(ratio: Floats, df: Floats) -> Floats:
    """Shrink the noise ratios until they spread as the true ones do."""
    logs = np.log(ratio)
    true_share = max(0.0, 1 - float(np.mean(1 / df) / logs.var(ddof=1)))
    result: Floats = np.exp(logs.mean() + np.sqrt(true_share) * (logs - logs.mean()))
    return result


def _separate_deltas(design: Covariates, a: Floats, b: Floats, c: Floats, ratio: Floats) -> Floats:
    """Minimise var(B) and var(C), given the paths (K, N) at δ = 0: (2, K)."""
    slopes = np.stack([ratio, -a * ratio])
    slopes -= design.predict(design.regress(slopes, np.ones_like(ratio)))
    best = np.vecdot(slopes, np.stack([b, c])) / np.vecdot(slopes, slopes)  # τ
    result: Floats = best / np.sqrt(1 + best**2)
    return result
