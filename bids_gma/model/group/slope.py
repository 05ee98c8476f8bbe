"""``slope``: B is the slope of people's total effects on their A, less estimation error's share.

It assumes nothing about δ. It needs A to vary between people, B to be unrelated to A, and the
correlation φ of A and C, which is given, measured in control regions, or taken as zero.
"""

from __future__ import annotations

import enum
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bids_gma.model.algebra import Floats
from bids_gma.model.group.activations import CLEAR, Activations, Terms
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.group.estimator import Estimator
from bids_gma.model.group.sample import RESAMPLE, Accuracy, Fits
from bids_gma.model.inference.fieller import Linearised, Ratio, influence_scale
from bids_gma.model.inference.intervals import Uncertainty
from bids_gma.model.parameters import Effect, InGroup, Parameter

# At ±1 the confounding is infinite. This near, B's interval is already too wide to claim anything.
LARGEST_CORRELATION = 0.99


class Unusable(enum.Enum):
    """Why a control cannot measure φ."""

    MISSING = "most participants lack it"
    SILENT = "its response to the task is not clearly nonzero, or varies too little between people"
    # A responsiveness that both share would then give φ the wrong sign.
    OPPOSITE = "it responds in the opposite direction to the mediator"
    MEDIATOR = "its responses are the mediator's own"
    STEADY_OUTCOME = "the outcome's response varies too little between people to correlate with it"


@dataclass(frozen=True)
class Control:
    """A control's own explaining correlation, its participants, and any reason not to use it."""

    explaining_correlation: float
    n_participants: int
    unusable: Unusable | None


class Slope(Estimator):
    """The estimator. What it cannot tell is no failure: the interval is then (−∞, ∞)."""

    @property
    def fewest(self) -> int:
        """Enough for A and total. B needs two more, and is NaN without them."""
        return self.sample.covariates.size + 1

    @property
    def fixed(self) -> Collection[Parameter]:
        """φ, unless controls measure it."""
        return [] if self.measured_by else ["path_correlation"]

    @cached_property
    @np.errstate(all="ignore")
    def controls(self) -> Mapping[str, Control]:
        """Describe each of the sample's controls, whether or not φ is given."""
        mediator = self._terms(None)
        found = {}
        for name, activations in self.sample.controls.items():
            own = Terms.of(activations, self.sample.covariates)
            correlation = float(own.explaining_correlation.value)
            faults = {
                Unusable.MISSING: own.count < mediator.count / 2,
                Unusable.SILENT: not own.responds,
                Unusable.OPPOSITE: mediator.response.t * np.sign(own.response.value) < -CLEAR,
                Unusable.MEDIATOR: np.corrcoef(activations.a, self._activations.a)[0, 1] > 1 - 1e-9,
                Unusable.STEADY_OUTCOME: np.isnan(correlation),
            }
            unusable = next((reason for reason, holds in faults.items() if holds), None)
            found[name] = Control(correlation, int(own.count), unusable)
        return found

    @property
    def measured_by(self) -> list[str]:
        """The controls whose mean explaining correlation is φ. None when φ is given."""
        if self.assumed.path_correlation is not None:
            return []
        return [name for name, each in self.controls.items() if not each.unusable]

    @np.errstate(all="ignore")
    def ratios(self, weights: Floats | None = None) -> dict[Parameter, Ratio]:
        """Give A, B, C, AB, total, tau, φ and the covariates' effects, with their influences."""
        terms = self._terms(weights)
        phi = self._path_correlation(weights)
        found: dict[Parameter, Ratio] = {"path_correlation": Ratio.plain(phi, terms.df)}
        found.update(terms.paths(phi).items())
        return found | _effects(terms, phi, self.sample.covariates)

    @np.errstate(all="ignore")
    def refit(self, weights: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Estimate under weights (K, N). What divides by A's variance is NaN unless that is > 0."""
        return Fits.join([self._fit(weights[rows]) for rows in self.sample.batches(len(weights))])

    @np.errstate(all="ignore")
    def uncertainty(self, level: float) -> Mapping[Parameter, Uncertainty]:
        """Give Fieller's intervals and p-values."""
        ratios = self.ratios()
        terms = self._terms(None)
        found = {key: ratio.uncertainty(level) for key, ratio in ratios.items()}
        found["delta"] = _on_correlation_scale(found.pop("tau"), float(ratios["tau"].estimate))
        # B's test passes at φ when n − k₀·√(d·e − n²) is near zero: that is Fieller's for k₀.
        k0 = Ratio(terms.moments[0], terms.spread, terms.df)
        lower, upper = as_correlation(np.array(k0.limits(level))).tolist()
        explaining = terms.paths(0.0)["B"].uncertainty(level)
        if ratios["B"].bounded(level):
            se = float(terms.explaining_correlation.se)
            explaining = explaining._replace(se=se, lower=lower, upper=upper)
        found["explaining_correlation"] = explaining
        phi = found["path_correlation"]
        phi = phi._replace(lower=max(phi.lower, -1.0), upper=min(phi.upper, 1.0))
        found["path_correlation"] = phi if self.measured_by else Uncertainty()
        return found

    @cached_property
    def _activations(self) -> Activations:
        return Activations.of(self.sample.reduced, self.sample.nuisance_rank)

    def _terms(self, weights: Floats | None) -> Terms:
        return Terms.of(self._activations, self.sample.covariates, weights)

    def _path_correlation(self, weights: Floats | None) -> Linearised:
        if not self.measured_by:
            batch = () if weights is None else weights.shape[:-1]
            return Linearised.of(np.full(batch, self.assumed.path_correlation or 0.0))
        design, controls = self.sample.covariates, self.sample.controls
        each = [Terms.of(controls[name], design, weights) for name in self.measured_by]
        mean = sum((own.explaining_correlation for own in each), Linearised.of(0.0)) / len(each)
        value = np.clip(mean.value, -LARGEST_CORRELATION, LARGEST_CORRELATION)
        return Linearised(value, mean.influence)

    def _fit(self, weights: Floats) -> Fits:
        found = {key: ratio.estimate for key, ratio in self.ratios(weights).items()}
        values: dict[Parameter, Floats] = {"delta": as_correlation(found.pop("tau"))}
        values |= {key: found.pop(key) for key in ("A", "B", "C", "AB", "total")}
        values["path_correlation"] = found.pop("path_correlation")
        values["explaining_correlation"] = self._terms(weights).explaining_correlation.value
        failed = np.where(self.sample.covariates.has_full_rank(weights), 0.0, np.nan)
        values = {key: value + failed for key, value in (values | found).items()}
        return Fits(values, failed, np.zeros(len(weights), dtype=bool))


def _effects(terms: Terms, phi: Linearised, covariates: Covariates) -> dict[Parameter, Ratio]:
    """Let A, total and B be linear in the covariates x, and compare two values of x for each term.

    B = x'β solves Σ xᵢ(nᵢ − dᵢ·xᵢ'β) = 0, less a confounding slope that is the same at every x.
    """
    if not covariates.terms:
        return {}
    x, own, w = covariates.matrix, terms.activations, terms.weights
    families = covariates.families
    inverse = _inverse(covariates, w)
    # How far a participant's whole family pulls the fit toward them.
    leverage = np.vecdot(x @ inverse, families.sums(x.T).T[families.codes])

    def regress(values: Floats) -> Linearised:
        shares = inverse @ (x.T * w[..., None, :])
        coefficients = shares @ values
        residuals = (values - coefficients @ x.T) / (1 - leverage)  # HC3, for small groups
        return Linearised(coefficients, families.sums(shares * residuals[..., None, :]))

    a, total = regress(own.a), regress(own.total)
    shares = w / terms.count[..., None]
    by_d = _inverse(covariates, shares * terms.d)  # M⁻¹, where M is the mean of dᵢ·xᵢxᵢ'
    beta = np.vecdot(by_d, ((shares * terms.n) @ x)[..., None, :])
    misfit = terms.n - terms.d * (beta @ x.T)
    misfit = (misfit - terms.moment(misfit).value[..., None]) * influence_scale(
        w, terms.k, families
    )
    slopes = Linearised(beta, families.sums(by_d @ x.T * misfit[..., None, :]))
    confounding = terms.confounding(phi) / terms.moments[1]

    def indirect(row: Floats) -> Linearised:
        return a.dot(row) * (slopes.dot(row) - confounding)

    def fieller(value: Linearised, gradient: Floats) -> Ratio:
        """Put a function of β with the gradient c over 1/(c'M⁻¹c), the part of d it rests on."""
        direction = np.vecdot(by_d, gradient[..., None, :])
        loadings = direction @ x.T / np.vecdot(direction, gradient)[..., None]
        bottom = terms.moment(loadings**2 * terms.d)
        return Ratio(value * bottom, bottom, terms.df)

    found: dict[Parameter, Ratio] = {}
    for term, (row, base) in covariates.compared(shares @ x).items():
        step = row - base
        product = indirect(row) - indirect(base)
        gradient = a.dot(row).value[..., None] * row - a.dot(base).value[..., None] * base
        found[Effect("A", term)] = Ratio.plain(a.dot(step), terms.n_families - covariates.size)
        found[Effect("B", term)] = fieller(slopes.dot(step), step)
        found[Effect("C", term)] = fieller(total.dot(step) - product, gradient)
        found[Effect("AB", term)] = fieller(product, gradient)
        for level, at in ((term.reference, base), (term.level, row)):
            if level is not None:
                found[InGroup("AB", term.covariate, level)] = fieller(indirect(at), at)
    return found


def _inverse(covariates: Covariates, weights: Floats) -> Floats:
    """Invert X'WX (..., q, q), whatever the covariates' units."""
    scale = np.linalg.norm(covariates.matrix, axis=0)
    units = np.outer(scale, scale)
    result: Floats = np.linalg.pinv(covariates.cross(weights) / units, hermitian=True) / units
    return result


def as_correlation(odds: Floats) -> Floats:
    """Invert ρ/√(1 − ρ²), which is τ for δ and k₀ for φ."""
    return np.sin(np.arctan(odds))


def _on_correlation_scale(odds: Uncertainty, estimate: float) -> Uncertainty:
    if not np.isfinite(odds.lower):
        return odds
    lower, upper = as_correlation(np.array([odds.lower, odds.upper])).tolist()
    return Uncertainty(odds.se / (1 + estimate**2) ** 1.5, lower, upper, odds.p_value)
