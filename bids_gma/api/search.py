"""The search of every region for mediators, on tables."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bids_gma.analysis.preparation import preparation_findings
from bids_gma.analysis.search import SearchChoices, first_levels, search_group
from bids_gma.api.display import Shown, Summary
from bids_gma.api.functions import announced, as_seed
from bids_gma.api.series import (
    ID,
    RUN_COLUMNS,
    Table,
    retained_rows,
    split_participants,
    split_runs,
)
from bids_gma.errors import DataError, UsageError
from bids_gma.findings.finding import first_few
from bids_gma.methods import FIRST_LEVELS, check_choice
from bids_gma.model.first_level.gram import ParcelRun, Run
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import Seed
from bids_gma.model.limits import MAX_LAGS, MAX_RESAMPLES, check_between, check_count

_NOT_REGIONS = (ID, "treatment", "retained", *RUN_COLUMNS)
_SHOWN = ["region", "n_participants", "B", "AB", "explaining_correlation", "p_fdr", "p_fwe"]


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Shown):
    """A search, as `search_mediators` returns it.

    Attributes
    ----------
    outcome : str
    n_participants : int
    path_correlation : float
        The one at which every region was estimated.
    survivors : tuple of str
        The regions that pass the family-wise test, strongest first.
    warnings, warning_codes : tuple of str
    """

    outcome: str
    n_participants: int
    path_correlation: float
    survivors: tuple[str, ...]
    warnings: tuple[str, ...]
    warning_codes: tuple[str, ...]
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Give the group level's ``search`` table, with a row per region."""
        return self._table.copy()

    def _summary(self) -> Summary:
        best = self._table.sort_values(["p_fwe", "p_value"], kind="stable")[_SHOWN]
        rows = [
            [region, str(count), *(f"{number:.3g}" for number in numbers)]
            for region, count, *numbers in best.head(len(self.survivors) + 5).to_numpy()
        ]
        title = (
            f"Search for mediators to {self.outcome}: {len(best)} regions, "
            f"{self.n_participants} participants, path correlation {self.path_correlation:.2f}"
        )
        notes = [
            f"Pass the family-wise test: {', '.join(self.survivors) or 'none'}",
            "Regions were tested one at a time: a survivor is a candidate for a new study.",
        ]
        return Summary(title, [_SHOWN, *rows], notes, self.warnings)


def search_mediators(
    participants: Any,
    *,
    outcome: Hashable = "outcome",
    lags: int = 2,
    path_correlation: float | None = None,
    n_resamples: int = 10_000,
    rng: Seed = 0,
    first_level: str = "gls",
    confidence_level: float = 0.95,
) -> SearchResult:
    """Test each region in turn as the mediator, by ``slope``, with no centring and no intercept.

    Parameters
    ----------
    participants
        A list, mapping or generator of participants, each a table or a list of runs' tables; or one
        table with a column ``participant_id``. A table has ``treatment``, a column per region, and
        optionally ``retained`` and ``run``. A region that is absent, flat or NaN in a run is tested
        on the other runs and participants. A generator is read one participant at a time.
    outcome
        The outcome's column.
    lags
        The order of the errors' VAR.
    path_correlation
        How A and C correlate between participants. By default it is the median explaining
        correlation of the regions that respond to the task.
    n_resamples
        How many sign flips give the family-wise p-values.
    rng
        A seed or a numpy generator. A seed draws what ``--random-seed`` draws.
    first_level
        ``"gls"``, or ``"closed-form"`` for the paper's Theorem 2.
    confidence_level
        Of the intervals. A survivor's family-wise p is below 1 minus this.

    Returns
    -------
    SearchResult
        Too few participants, or too few regions for a median, also give a warning.

    Examples
    --------
    Eight regions respond to the treatment, and the fourth passes that on:

    >>> import numpy as np
    >>> import pandas as pd
    >>> from bids_gma import search_mediators
    >>> rng, participants = np.random.default_rng(0), []
    >>> for _ in range(100):
    ...     z = rng.standard_normal(200)
    ...     series = np.outer(z, rng.normal(1, 0.5, 9)) + rng.standard_normal((200, 9))
    ...     table = pd.DataFrame(series, columns=[*"abcdefgh", "M1"])
    ...     participants.append(table.assign(treatment=z, M1=table["M1"] + table["d"]))
    >>> search_mediators(participants, outcome="M1", path_correlation=0).survivors
    ('d',)
    """
    check_count("lags", lags, 0, MAX_LAGS)
    check_count("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    check_choice("first_level", first_level, FIRST_LEVELS)
    check_between("confidence_level", confidence_level, 0, 1)
    if path_correlation is not None:
        check_between("path_correlation", path_correlation, -1, 1)
    choices = SearchChoices(path_correlation, n_resamples, confidence_level, as_seed(rng))
    if not isinstance(outcome, Hashable):
        raise UsageError(f"outcome must be the name of one column, not {outcome!r}.")
    regions, samples = list[list[str]](), dict[str, list[Run]]()

    def read() -> Iterator[list[ParcelRun]]:
        streamed = isinstance(participants, Iterator)
        named = enumerate(participants) if streamed else split_participants(participants).items()
        for name, each in named:
            try:
                names, runs = _runs(each, outcome)
            except DataError as error:
                raise DataError(f"Participant {name}: {error}") from None
            regions.append(names)
            samples[str(name)] = [_sample(run) for run in runs if run.has.any()]
            yield runs

    fits = list(first_levels(read(), lags, first_level))
    if not fits:
        raise DataError("There are no participants.")
    fit = search_group(list(zip(regions, fits, strict=True)), Covariates.of(len(fits)), choices)
    findings = announced([*preparation_findings(samples), *fit.findings])
    return SearchResult(
        outcome=str(outcome),
        n_participants=fit.n_participants,
        path_correlation=fit.path_correlation,
        survivors=tuple(fit.passing()["region"]),
        warnings=tuple(finding.message for finding in findings),
        warning_codes=tuple(finding.code for finding in findings),
        _table=fit.table,
    )


def _runs(participant: Any, outcome: Hashable) -> tuple[list[str], list[ParcelRun]]:
    """Read a participant's regions, and their runs with a column for each."""
    tables = split_runs(participant)
    if not all(isinstance(table, Table) for table in tables):
        raise DataError("Regions are named columns, so each series must be a table.")
    # A stored search's tables call it "outcome", and know its name.
    if all(x.attrs.get("outcome") == outcome and outcome not in x.names for x in tables):
        outcome = "outcome"
    columns = dict.fromkeys(name for table in tables for name in _checked(table, outcome))
    names = [x for x in columns if x != outcome and str(x).lower() not in _NOT_REGIONS]
    if not names:
        raise DataError(f"A table needs regions to search, besides {outcome}.")
    runs = []
    for table in tables:
        series = table.block(["treatment", outcome, *names])
        values, rank = series[:, :2], table.attrs.get("nuisance_rank", 0)
        runs.append(ParcelRun(values, series[:, 2:], retained_rows(values, table), rank))
    return list(map(str, names)), runs


def _checked(table: Table, outcome: Hashable) -> list[Hashable]:
    names = table.names
    for name in ("treatment", outcome):
        if name not in names:
            has = first_few(list(map(str, names)), 8)
            raise DataError(f"A table needs the column {name}; this one has {has}.")
    if twice := [name for name, count in Counter(map(str, names)).items() if count > 1]:
        raise DataError(f"Several columns are named {twice[0]}. Rename them.")
    return names


def _sample(run: ParcelRun) -> Run:
    """Keep one region, to stand for all in the check of how the series were prepared."""
    values = np.insert(run.values, 1, run.parcels[:, run.has.argmax()], axis=1)
    return Run(values, run.retained)
