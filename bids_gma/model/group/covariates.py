"""The between-participant design: a constant, any covariates, and who is related."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bids_gma.errors import DataError
from bids_gma.model.algebra import Flags, Floats, Indices, solve
from bids_gma.model.group.families import Families
from bids_gma.model.limits import MAX_COVARIATE_TERMS
from bids_gma.model.parameters import PATHS, Effect, InGroup, Parameter, Term

_SMALLEST_LEVEL = 2
_SMALLEST_CROSSED_STRATUM = 5


@dataclass(frozen=True)
class Covariates:
    """The design X (N, q): ones, then a centred column for each of ``terms``.

    The bootstrap draws G ``families`` within ``strata`` (G,), which cross the ``stratified``
    covariates. ``group_sizes`` counts each group's participants, and ``group_families`` its
    families.
    """

    matrix: Floats
    strata: Indices
    terms: tuple[Term, ...]
    stratified: tuple[str, ...]
    group_sizes: Mapping[str, int]
    group_families: Mapping[str, int]
    families: Families

    @classmethod
    def of(
        cls,
        count: int,
        columns: Mapping[str, Floats | Sequence[str]] | None = None,
        chosen: Mapping[str, str] | None = None,
        families: Families | None = None,
    ) -> Covariates:
        """Code arrays as slopes, and lists of text as differences from a reference level.

        That is the ``chosen`` one, or else the first in sorted order.
        """
        families = families or Families.unrelated(count)
        matrix = [np.ones(count)]
        strata = np.zeros(families.count, dtype=np.intp)
        terms: list[Term] = []
        stratified: list[str] = []
        group_sizes, group_families = {}, {}
        for name, values in (columns or {}).items():
            if len(set(values)) < 2:
                raise DataError(f"The covariate {name} is the same for everyone. Leave it out.")
            if isinstance(values, np.ndarray):
                matrix.append(values - values.mean())
                terms.append(Term(name))
                continue
            levels, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
            by_level = {}
            for code, level in enumerate(levels.tolist()):
                by_level[level] = len(set(families.codes[codes == code]))
                group_sizes[f"{name}[{level}]"] = int(sizes[code])
                group_families[f"{name}[{level}]"] = by_level[level]
            _check_levels(name, by_level, families)
            reference = (chosen or {}).get(name, str(levels[0]))
            others = np.flatnonzero(levels != reference)
            matrix += [(codes == level) - sizes[level] / count for level in others]
            terms += [Term(name, str(levels[level]), reference) for level in others]
            of_families = families.shared(codes)
            if of_families is None:  # a family is drawn whole, so it cannot lie in two strata
                continue
            # A tiny stratum barely varies between resamples, which would narrow the intervals.
            crossed = np.unique(strata * len(levels) + of_families, return_inverse=True)[1]
            if not stratified or np.bincount(crossed).min() >= _SMALLEST_CROSSED_STRATUM:
                strata = crossed
                stratified.append(name)
        if len(terms) > MAX_COVARIATE_TERMS:
            raise DataError(
                f"The covariates make {len(terms)} terms, over the limit of {MAX_COVARIATE_TERMS}. "
                "Use fewer."
            )
        _check_families(families, len(matrix))
        design = cls(
            np.stack(matrix, 1),
            strata,
            tuple(terms),
            tuple(stratified),
            group_sizes,
            group_families,
            families,
        )
        if not design.has_full_rank(np.ones((1, count)))[0]:
            raise DataError(
                f"The effects of {', '.join(map(str, terms))} cannot be told apart in these "
                f"{count} participants: one is a combination of the others. Leave one out."
            )
        return design

    @property
    def size(self) -> int:
        """The number q of columns."""
        return int(self.matrix.shape[1])

    @cached_property
    def _pairs(self) -> Floats:
        return (self.matrix[:, :, None] * self.matrix[:, None, :]).reshape(len(self.matrix), -1)

    def cross(self, weights: Floats) -> Floats:
        """Compute X'WX (..., q, q) for weights (..., N)."""
        return (weights @ self._pairs).reshape(*weights.shape[:-1], self.size, self.size)

    def has_full_rank(self, weights: Floats) -> Flags:
        """Tell which weightings (K, N) can estimate every term."""
        scale = np.linalg.norm(self.matrix, axis=0)
        smallest = np.linalg.eigvalsh(self.cross(weights) / np.outer(scale, scale))[:, 0]
        return smallest > 1e-10

    def regress(self, values: Floats, weights: Floats) -> Floats:
        """Fit values (J, K, N) by weighted least squares: coefficients (K, J, q)."""
        sums = ((values * weights) @ self.matrix).transpose(1, 2, 0)
        return solve(self.cross(weights), sums).swapaxes(1, 2)

    def predict(self, coefficients: Floats) -> Floats:
        """Turn coefficients (K, J, q) into values that broadcast to (J, K, N)."""
        by_path = np.ascontiguousarray(coefficients.swapaxes(0, 1))
        return by_path if self.size == 1 else by_path @ self.matrix.T

    def compared(self, centre: Floats) -> dict[Term, tuple[Floats, Floats]]:
        """Give the two rows of X (..., q) whose difference is each term's effect.

        They are a level and its reference, or half a unit to each side of the sample's ``centre``,
        where the difference in AB is its slope. Other covariates stay at the centre.
        """
        rows = {}
        for term, step in zip(self.terms, np.eye(self.size)[1:], strict=True):
            base = centre - step / 2
            if term.level is not None:
                own = [False, *(other.covariate == term.covariate for other in self.terms)]
                base = np.where(own, self.matrix.min(axis=0), centre)
            rows[term] = base + step, base
        return rows

    def effects(self, coefficients: Floats, centre: Floats) -> dict[Parameter, Floats]:
        """Give each term's effect (K,) on the paths and AB, and each group's own AB.

        The sample is centred at (K, q).
        """
        found: dict[Parameter, Floats] = {}
        by_path = coefficients.swapaxes(0, 1)
        for column, (term, (row, base)) in enumerate(self.compared(centre).items(), 1):
            for path, own in zip(PATHS, by_path, strict=True):
                found[Effect(path, term)] = own[:, column]
            at_row = np.vecdot(by_path[:2], row).prod(axis=0)  # A·B
            at_base = np.vecdot(by_path[:2], base).prod(axis=0)
            found[Effect("AB", term)] = at_row - at_base
            if term.level is not None and term.reference is not None:
                found[InGroup("AB", term.covariate, term.reference)] = at_base
                found[InGroup("AB", term.covariate, term.level)] = at_row
        return found


def _check_families(families: Families, n_columns: int) -> None:
    fewest = n_columns + 2
    if families.has_relatives and families.count < fewest:
        found = "one family" if families.count == 1 else f"{families.count} families"
        raise DataError(
            f"The {len(families.codes)} participants form only {found}, and a test needs at "
            f"least {fewest}. Only relatives should share a value. For groups such as sites, use "
            "a covariate."
        )


def _check_levels(name: str, by_level: Mapping[str, int], families: Families) -> None:
    lonely = [level for level, size in by_level.items() if size < _SMALLEST_LEVEL]
    if lonely:
        who = "family" if families.has_relatives else "participant"
        listed = ", ".join(map(repr, lonely[:5]))
        if len(lonely) > 5:
            listed += " and others"
        raise DataError(
            f"The covariate {name} holds text, so each value is a group, and only one {who} "
            f"has {listed}. Correct the value, write n/a if it is missing, or analyse only the "
            "other groups."
        )
