"""The frozen results that the public functions return.

What few callers need is made when it is first asked for, and its libraries are loaded then.
"""

from __future__ import annotations

import copy
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from bids_gma.analysis.fit import Choices, GroupFit, with_curves, with_shifts
from bids_gma.api.display import Shown, Summary
from bids_gma.errors import UsageError
from bids_gma.findings.catalogue import by_stakes
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.methods import METHODS
from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.gram import Run
from bids_gma.model.inference.intervals import TABLE_COLUMNS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from bids_gma.analysis.tables import GroupTables
    from bids_gma.reports.text.formats import Estimate


@dataclass(frozen=True, repr=False)
class _Result(Shown):
    """Every mapping has every parameter; what does not apply is NaN."""

    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    p_values: Mapping[str, float]
    lags: int
    first_level: str
    _announced: tuple[Finding, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about the data or the fit, the gravest first."""
        return tuple(finding.message for finding in self._findings)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of the ``warnings``."""
        return tuple(finding.code for finding in self._findings)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """The paths at each δ from −0.9 to 0.9, or for ``slope`` at each path correlation."""
        return self._sensitivity.copy()

    def plot_paths(self, ax: Axes | None = None, *, names: Sequence[str] = ("Z", "M", "R")) -> Axes:
        """Draw the path diagram, with each estimate and any interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        names : sequence of str
            The treatment's, the mediator's and the outcome's.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bids_gma.api.drawing import draw_paths

        return draw_paths(self._estimates(), names, ax)

    def plot_sensitivity(self, ax: Axes | None = None, *, parameter: str = "AB") -> Axes:
        """Draw a path in `sensitivity`, with its band if it has one, and the reported estimate.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure is made.
        parameter : {"AB", "A", "B", "C", "total"}
            The path.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bids_gma.api.drawing import draw_sensitivity

        if self._sensitivity.empty:
            raise UsageError("This method assumes that delta is 0, so it has no such curve.")
        colour = METHODS[getattr(self, "method", "bcd")].colour
        return draw_sensitivity(self._sensitivity, parameter, self._estimates(), colour, ax)

    @cached_property
    def _findings(self) -> list[Finding]:
        said = {finding.code for finding in self._announced}
        unsaid = [finding for finding in self._checks() if finding.code not in said]
        return by_stakes([*self._announced, *unsaid])

    @cached_property
    def _sensitivity(self) -> pd.DataFrame:
        return self._curve()

    @abstractmethod
    def _checks(self) -> list[Finding]: ...

    @abstractmethod
    def _curve(self) -> pd.DataFrame: ...

    def _rows(self) -> list[tuple[str, float, float, float, float, float]]:
        return [
            (name, value, self.standard_errors[name], *self.intervals[name], self.p_values[name])
            for name, value in self.estimates.items()
        ]

    def _estimates(self) -> dict[str, Estimate]:
        from bids_gma.reports.text.formats import Estimate

        return {name: Estimate(*numbers) for name, *numbers in self._rows()}

    def _frame(self, column: str, value: str | float) -> pd.DataFrame:
        import pandas as pd

        rows = [(value, *row) for row in self._rows()]
        return pd.DataFrame(rows, columns=[column, *TABLE_COLUMNS])

    def _summarised(self, title: str, notes: Sequence[str]) -> Summary:
        rows = [list(TABLE_COLUMNS)]
        for name, *numbers in self._rows():
            cells = ["" if math.isnan(number) else f"{number:.4g}" for number in numbers]
            if math.isinf(self.intervals[name][0]):
                cells = ["cannot tell", "", "-inf", "inf", ""]
            rows.append([name, *cells])
        return Summary(title, rows, notes, self.warnings)


@dataclass(frozen=True, repr=False)
class SingleLevelResult(_Result):
    """One participant's fit at a given δ, as `fit_single_level` returns it.

    Attributes
    ----------
    estimates, standard_errors, p_values : mapping of str to float
        By parameter, such as ``"AB"`` or ``"omega12_lag1"``. NaN where there is none.
    intervals : mapping of str to (float, float)
        At 95%.
    lags : int
    first_level : str
    n_rows : int
        The volumes that entered the fit.
    stationary : bool
        Whether the fitted VAR is.
    sensitivity : pandas.DataFrame
        The estimates at each δ.
    warnings, warning_codes : tuple of str
    """

    n_rows: int
    stationary: bool
    _runs: Sequence[Run] = field(compare=False)

    def to_frame(self) -> pd.DataFrame:
        """Give the participant level's ``estimates`` table, at this δ."""
        table = self._frame("delta", self.estimates["delta"])
        return table[table["parameter"] != "delta"].reset_index(drop=True)

    def _checks(self) -> list[Finding]:
        advice = "The fitted VAR is not stationary: remove means and drifts first."
        return [] if self.stationary else [SeriesCode.NOT_STATIONARY(advice)]

    def _curve(self) -> pd.DataFrame:
        from bids_gma.analysis.participant import sensitivity_table

        return sensitivity_table(
            self._runs,
            lags=self.lags,
            first_level=self.first_level,
            deltas=Choices.deltas,
            nuisance_rank=sum(run.nuisance_rank for run in self._runs),
        )

    def _summary(self) -> Summary:
        title = f"Single-level GMA: {self.n_rows} rows, {self.lags} lags, {self.first_level}"
        return self._summarised(title, ["δ is assumed: one participant's data cannot tell it."])


@dataclass(frozen=True, repr=False)
class TwoLevelResult(_Result):
    """A group's fit, as `fit_two_level` returns it.

    It keeps a copy of the series, from which its tables and warnings are made on first use. To
    store many results, keep their ``to_frame()``.

    Attributes
    ----------
    estimates, standard_errors, p_values : mapping of str to float
        By parameter, such as ``"AB"`` or ``"AB:age"``. NaN where there is none.
    intervals : mapping of str to (float, float)
        Only ``slope`` has them without a bootstrap. They are infinite where it cannot tell.
    method, first_level : str
    lags, n_participants : int
    on_boundary : bool
        Whether δ ended on the edge of its range.
    profile, participants, sensitivity : pandas.DataFrame
        As the group level's tables of those names.
    warnings, warning_codes : tuple of str
        Those of the group level, and those about the series that were passed.
    """

    method: str
    n_participants: int
    on_boundary: bool
    _fit: GroupFit = field(compare=False)

    @property
    def profile(self) -> pd.DataFrame:
        """The criterion and the paths at each δ. A method that seeks no δ has no rows."""
        return self._checked[1].profile.copy()

    @property
    def participants(self) -> pd.DataFrame:
        """Each participant's paths. ``slope`` and ``baron-kenny`` have no rows."""
        return self._checked[1].participants.copy()

    def to_frame(self) -> pd.DataFrame:
        """Give the group level's ``estimates`` table, for this method."""
        return self._frame("method", self.method)

    def _seeded(self) -> GroupFit:
        """Give the fit a generator of its own, so that no result depends on what was read first."""
        return replace(self._fit, choices=copy.deepcopy(self._fit.choices))

    @cached_property
    def _checked(self) -> tuple[GroupFit, GroupTables]:
        from bids_gma.analysis.tables import group_tables

        fit = with_shifts(self._seeded())
        return fit, group_tables(fit)

    def _checks(self) -> list[Finding]:
        from bids_gma.analysis.checks import group_findings

        return group_findings(*self._checked)

    def _curve(self) -> pd.DataFrame:
        from bids_gma.analysis.tables import curve_table

        fit = with_curves(self._seeded())
        if fit.correlation:
            return curve_table(fit.correlation, self.method, "path_correlation")
        return curve_table(fit.sensitivity, self.method, "delta")

    def _notes(self) -> list[str]:
        notes = []
        if self.on_boundary:
            notes.append("δ is on the edge of its range: the data do not determine it.")
        if math.isinf(self.intervals["AB"][0]):
            notes.append("A varies too little between participants: slope cannot tell B.")
        elif self._fit.slope and not self._fit.slope.measured_by:
            notes.append("path_correlation is assumed: the result holds only at that value.")
        if METHODS[self.method].caveat:
            notes.append(METHODS[self.method].caveat)
        return [*notes, "One method alone is no verdict: mediate() gives that."]

    def _summary(self) -> Summary:
        title = (
            f"Two-level mediation, {self.method}: {self.n_participants} participants, "
            f"{self.lags} lags, {self.first_level}"
        )
        return self._summarised(title, self._notes())


@dataclass(frozen=True, repr=False)
class BootstrapResult(TwoLevelResult):
    """A `TwoLevelResult` with its resamples, as `bootstrap_two_level` returns it.

    Its ``sensitivity`` has intervals, from the same resamples.

    Attributes
    ----------
    draws : mapping of str to numpy.ndarray
        Each parameter in each resample. One that failed is NaN.
    interval : str
    confidence_level : float
    n_failed, n_on_boundary : int
        The resamples that could not be fitted, and those whose δ ended on the edge of its range.
    """

    draws: Mapping[str, Floats]
    interval: str
    confidence_level: float
    n_failed: int
    n_on_boundary: int

    def _notes(self) -> list[str]:
        level = f"{100 * self.confidence_level:g}%"
        source = (
            f"{level} {self.interval} intervals from {len(self.draws['AB'])} resamples; "
            f"{self.n_failed} failed, and {self.n_on_boundary} ended on δ's boundary."
        )
        kind = METHODS[self.method].own_intervals
        if kind:
            source = f"{level} {kind} intervals, which do not use the draws."
        return [source, *super()._notes()]
