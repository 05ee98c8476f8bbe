"""One method on two analyses of the same people: the second's difference from the first."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bids_gma.model.algebra import Floats
from bids_gma.model.group.activations import Activations, Terms
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.profiled import Profiled
from bids_gma.model.group.sample import RESAMPLE, Accuracy, Fits, Sample
from bids_gma.model.group.slope import Slope
from bids_gma.model.inference.fieller import Linearised, Ratio
from bids_gma.model.inference.intervals import Uncertainty
from bids_gma.model.parameters import Parameter


@dataclass(frozen=True)
class Paired(Estimator):
    """An estimator of this ``kind`` on two samples, of the same people in the same order.

    With the ``same_regions``, one that seeks δ seeks one for both. Each side's own would carry its
    error, which is large, into the differences in B, C and AB.
    """

    second_sample: Sample
    kind: type[Estimator]
    same_regions: bool

    @cached_property
    def sides(self) -> tuple[Estimator, Estimator]:
        """The first and the second."""
        first, second = self.sample, self.second_sample
        return self.kind(self.name, first, self.assumed), self.kind(self.name, second, self.assumed)

    @property
    def shares_delta(self) -> bool:
        """Whether one δ is estimated from both sides."""
        return self.same_regions and issubclass(self.kind, Profiled) and self.assumed.delta is None

    @property
    def fewest(self) -> int:
        """As for one side."""
        return self.sides[0].fewest

    @property
    def fixed(self) -> Collection[Parameter]:
        """The differences that are zero by assumption."""
        first, second = self.sides
        fixed = set(first.fixed) & set(second.fixed)
        if self.shares_delta:
            fixed.add("delta")
        return fixed

    def refit(self, weights: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Estimate the differences under weights (K, N)."""
        return part(self.refit_all(weights, accuracy), -1)

    def refit_all(self, weights: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Give values, criteria and flags (K, 3): of the first side, the second, and the change.

        The change fails, or is on δ's bound, when either side does.
        """
        first, second = self.sides
        if self.shares_delta and isinstance(first, Profiled) and isinstance(second, Profiled):
            one, other = first.refit_with([second], weights, accuracy)
        else:
            one, other = first.refit(weights, accuracy), second.refit(weights, accuracy)
        values = {}
        for key, on_first in one.values.items():
            on_second = other.values[key]
            values[key] = np.stack([on_first, on_second, on_second - on_first], axis=1)
        criteria = [one.criterion, other.criterion, one.criterion + other.criterion]
        on_boundary = [one.on_boundary, other.on_boundary, one.on_boundary | other.on_boundary]
        return Fits(values, np.stack(criteria, axis=1), np.stack(on_boundary, axis=1))

    @np.errstate(all="ignore")
    def uncertainty(self, level: float) -> Mapping[Parameter, Uncertainty]:
        """Give ``slope``'s intervals for the differences."""
        ratios = [_ratios(side) for side in self.sides if isinstance(side, Slope)]
        if not ratios:
            return {}
        first, second = ratios
        estimated = first.keys() - self.fixed
        return {key: difference(first[key], second[key], level) for key in estimated}


def part(fits: Fits, column: int) -> Fits:
    """Take one of the three columns that ``refit_all`` gives."""
    values = {key: three[:, column] for key, three in fits.values.items()}
    return Fits(values, fits.criterion[:, column], fits.on_boundary[:, column])


def _ratios(side: Slope) -> dict[Parameter, Ratio]:
    """Give every parameter as a ratio. The two correlations are known no better than B is."""
    sample = side.sample
    ratios = side.ratios()
    tau = ratios.pop("tau")
    odds = tau.top / tau.bottom
    terms = Terms.of(Activations.of(sample.reduced, sample.nuisance_rank), sample.covariates)
    size = np.hypot(1, odds.value)  # δ = τ/√(1 + τ²), whose slope in τ is (1 + τ²)^(−3/2)
    delta = Linearised(odds.value / size, odds.influence / size**3)
    correlations = {"delta": delta, "explaining_correlation": terms.explaining_correlation}
    for key, value in correlations.items():
        ratios[key] = Ratio(value * tau.bottom, tau.bottom, tau.df)
    return ratios


def difference(first: Ratio, second: Ratio, level: float) -> Uncertainty:
    """Give Fieller's interval for u₂/d₂ − u₁/d₁, or (−∞, ∞) unless both ratios are bounded.

    A family's influences on the two sides are subtracted before they are squared, which allows
    for any correlation between the sides. The difference is put over d₁d₂/(d₁ + d₂). That is ruled
    by the smaller d, and gives the exact interval when the sides have one mediator. In simulations
    of 30 people, tests at 5% rejected up to 7% of nulls with 1 there, and under 2% with d₁d₂.
    """
    if not (first.bounded(level) and second.bounded(level)):
        return Uncertainty(lower=-np.inf, upper=np.inf)
    bottom = first.bottom * second.bottom / (first.bottom + second.bottom)
    value = second.top / second.bottom - first.top / first.bottom
    return Ratio(value * bottom, bottom, np.minimum(first.df, second.df)).uncertainty(level)
