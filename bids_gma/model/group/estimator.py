"""The interface of the group estimators."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from bids_gma.errors import DataError
from bids_gma.model.algebra import Floats
from bids_gma.model.group.sample import FULL, RESAMPLE, Accuracy, Fits, Sample
from bids_gma.model.inference.intervals import Uncertainty
from bids_gma.model.parameters import Assumptions, Parameter


@dataclass(frozen=True)
class Estimator(ABC):
    """One method on one sample, which it can refit under any weights."""

    name: str
    sample: Sample
    assumed: Assumptions

    @property
    @abstractmethod
    def fewest(self) -> int:
        """The distinct participants that it needs."""

    @property
    @abstractmethod
    def fixed(self) -> Collection[Parameter]:
        """The parameters that are assumed and not estimated."""

    @abstractmethod
    def refit(self, weights: Floats, accuracy: Accuracy = RESAMPLE) -> Fits:
        """Estimate everything under each row of weights (K, N). A fit that fails is NaN."""

    def uncertainty(self, level: float) -> Mapping[Parameter, Uncertainty]:
        """Give any intervals that come from formulas. They stand in place of the bootstrap's."""
        return {}

    def participants_paths(self, delta: float) -> Floats | None:
        """Give each participant's A, B and C (3, N) at the estimated δ, if it has any."""
        return None

    def estimate(self) -> Fits:
        """Fit the sample itself (K = 1), or say why that fails."""
        count = len(self.sample.reduced.n)
        distinct = len(np.unique(self.sample.reduced.noise_ratio))
        if distinct < self.fewest:
            copies = f", of whom only {distinct} are not copies" if distinct < count else ""
            raise DataError(
                f"{self.name} needs at least {self.fewest} participants here and has {count}"
                f"{copies}. "
                "Analyse more participants: δ is only well determined from about a hundred."
            )
        fits = self.refit(np.ones((1, count)), FULL)
        if np.isnan(fits.criterion[0]):
            raise DataError(
                f"{self.name} finds no solution for these participants. Check that they are not "
                "copies of one another and that their series are on the same scale."
            )
        return fits
