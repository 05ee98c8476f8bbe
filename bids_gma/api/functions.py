"""The public functions."""

import copy
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bids_gma.analysis.fit import Choices, GroupFit, GroupSeries, fit_methods
from bids_gma.analysis.preparation import low_pass_findings, preparation_findings
from bids_gma.api.display import FrozenMap
from bids_gma.api.keywords import as_correlation, as_names, as_paths, as_seed
from bids_gma.api.results import BootstrapResult, SingleLevelResult, TwoLevelResult
from bids_gma.api.series import GivenSeries, as_runs, read_participants
from bids_gma.errors import UsageError
from bids_gma.findings.arguments import ArgumentCode
from bids_gma.findings.catalogue import CODES
from bids_gma.findings.finding import Finding
from bids_gma.findings.fit import FitCode
from bids_gma.findings.series import SeriesCode
from bids_gma.methods import (
    FIRST_LEVELS,
    INTERVALS,
    METHODS,
    Delta,
    check_choice,
    check_identified,
    fit_first_level,
)
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.omega import companion_radius, own_var
from bids_gma.model.inference.bootstrap import Bootstrap, Seed
from bids_gma.model.inference.intervals import Uncertainty
from bids_gma.model.inference.single_level import infer
from bids_gma.model.limits import MAX_LAGS, MAX_RESAMPLES, check_between, check_count
from bids_gma.model.parameters import PATHS, Assumptions, Parameter

_PREPARATION = (
    FitCode.MEANS_NOT_ZERO,
    FitCode.REPEATED_SERIES,
    FitCode.STANDARDISED_SERIES,
    SeriesCode.LOW_PASS,
)


def fit_single_level(
    series: Any, *, lags: int = 2, delta: float = 0.0, first_level: str = "gls"
) -> SingleLevelResult:
    """Fit one participant at a given δ, with no centring and no intercept.

    Parameters
    ----------
    series : array_like, table, or list of those
        A (T, 3) array of Z, M and R; a table with those columns, or with ``treatment``,
        ``mediator`` and ``outcome``, and optionally ``retained`` (1 or 0), ``session`` and ``run``;
        or a list of such runs. No lag crosses the end of a run, or a volume that is not retained.
    lags : int
        The order of the errors' VAR.
    delta : float
        The correlation between the two regions' innovations. One participant cannot tell it.
    first_level : {"gls", "closed-form"}
        The latter is the paper's Theorem 2.

    Returns
    -------
    SingleLevelResult

    Raises
    ------
    ValueError
        If a keyword or the series cannot be used.

    Warns
    -----
    UserWarning
        If the series have means far from zero, or repeat each other.

    Examples
    --------
    >>> import numpy as np
    >>> from bids_gma import fit_single_level
    >>> z, first, second = np.random.default_rng(0).standard_normal((3, 5000))
    >>> m = 0.5 * z + first
    >>> fit = fit_single_level({"Z": z, "M": m, "R": 0.3 * z - m + second}, lags=1)
    >>> [round(fit.estimates[path], 1) for path in "ABC"]
    [0.5, -1.0, 0.3]
    """
    check_count("lags", lags, 0, MAX_LAGS)
    check_between("delta", delta, -1, 1)
    check_choice("first_level", first_level, FIRST_LEVELS)
    runs = as_runs(series)
    reduced = fit_first_level(Gram.of([runs], lags), first_level)
    keys, table = infer(reduced, np.array([float(delta)]), sum(run.nuisance_rank for run in runs))
    rows = zip(["delta", *keys], [(float(delta), *Uncertainty()), *table[0].tolist()], strict=True)
    return SingleLevelResult(
        **_columns(dict(rows)),
        lags=lags,
        first_level=first_level,
        _runs=runs,
        _announced=announced([*preparation_findings({"": runs}), *low_pass_findings(runs)]),
        n_rows=int(reduced.n[0]),
        stationary=bool(companion_radius(own_var(reduced))[0] < 1),
    )


def fit_two_level(
    participants: Any,
    *,
    lags: int = 2,
    method: str = "bcd",
    delta: float | None = None,
    first_level: str = "gls",
    random_effects: Collection[str] = PATHS,
    path_correlation: float | None = None,
    controls: Sequence[str] = (),
    covariates: Any = None,
    families: Any = None,
) -> TwoLevelResult:
    """Fit a group, with no centring and no intercept.

    Parameters
    ----------
    participants : list, mapping or table
        Participants, each as for `fit_single_level`; or one table with a column ``participant_id``.
        `load_analysis` gives them from the command's results.
    lags : int
        The order of the errors' VAR. Methods without one ignore it.
    method : str
        ``"two-stage"``, ``"bcd"``, ``"marginal"`` or ``"slope"``; or a comparator with no VAR:
        ``"macc-two-stage"``, ``"macc-bcd"``, ``"kkb"`` or ``"baron-kenny"``.
    delta : float, optional
        A value to fix δ at. By default it is sought between −0.9 and 0.9.
    first_level : {"gls", "closed-form"}
        The latter is the paper's Theorem 2.
    random_effects : collection of str
        The paths that vary between participants.
    path_correlation : float, optional
        For ``"slope"``: how A and C correlate between participants. By default it is the mean
        explaining correlation of the controls, or else 0.
    controls : sequence of str
        For ``"slope"``: control regions, each a further column ``NAME`` or ``control_NAME`` of the
        tables.
    covariates : table or mapping, optional
        What A, B and C may depend on: every column of a table, whose rows are matched by its
        ``participant_id`` or else its index; or a mapping from names to lists, in the participants'
        order. Numbers give slopes. Anything else gives groups, which are compared with the first
        in sorted order, or with a ``pandas.Categorical``'s first category.
    families : list, Series or mapping, optional
        Each participant's family, in their order or by their ids. Relatives share a value, and are
        resampled and tested as one. Whoever has no value is a family of one.

    Returns
    -------
    TwoLevelResult
        Only ``"slope"`` has intervals without a bootstrap. They are 95% intervals.

    Raises
    ------
    ValueError
        If a keyword or a participant cannot be used, or an id or a covariate's value is missing.

    Warns
    -----
    UserWarning
        If series have means far from zero, repeat each other or look z-scored; or if a control
        cannot be used, or is in the tables and was not named. The result's ``warnings`` add the
        group level's checks.

    Examples
    --------
    Two hundred people, whose paths vary about A = 1, B = 0.5 and C = 0:

    >>> import numpy as np
    >>> from bids_gma import fit_two_level
    >>> rng = np.random.default_rng(0)
    >>> a, b, c = rng.normal([1, 0.5, 0], 0.2, (200, 1, 3)).transpose(2, 0, 1)
    >>> z, first, second = rng.standard_normal((3, 200, 300))
    >>> m = a * z + first
    >>> participants = np.stack([z, m, c * z + b * m + second], axis=-1)
    >>> lower, upper = fit_two_level(participants, method="slope").intervals["AB"]
    >>> 0 < lower < 0.5 < upper
    True
    >>> fit = fit_two_level(participants, covariates={"age": rng.uniform(20, 60, 200)})
    >>> abs(fit.estimates["AB:age"]) < 0.01, len(fit.participants), len(fit.profile)
    (True, 200, 37)
    """
    assumed = _assumptions(delta, random_effects, path_correlation)
    choices = Choices([method], lags, first_level, assumed)
    fit, findings = _fit(participants, controls, covariates, families, choices)
    return TwoLevelResult(**_description(fit), _announced=announced(findings))


def bootstrap_two_level(
    participants: Any,
    *,
    lags: int = 2,
    method: str = "bcd",
    delta: float | None = None,
    first_level: str = "gls",
    random_effects: Collection[str] = PATHS,
    path_correlation: float | None = None,
    controls: Sequence[str] = (),
    covariates: Any = None,
    families: Any = None,
    n_resamples: int = 1000,
    interval: str = "percentile",
    confidence_level: float = 0.95,
    rng: Seed = 0,
) -> BootstrapResult:
    """Fit a group as `fit_two_level` does, and again, δ included, on resamples of participants.

    Parameters
    ----------
    participants, lags, method, delta, first_level, random_effects
        As for `fit_two_level`.
    path_correlation, controls, covariates, families
        As for `fit_two_level`. Participants are resampled within a covariate's groups.
    n_resamples : int
        How many resamples to draw.
    interval : {"percentile", "bca"}
        ``"slope"`` keeps Fieller's intervals, which cover better.
    confidence_level : float
        Of the intervals.
    rng : int or numpy.random.Generator
        A seed draws what ``--random-seed`` draws.

    Returns
    -------
    BootstrapResult

    Raises
    ------
    ValueError
        As for `fit_two_level`, whose warnings it also gives.

    Examples
    --------
    >>> import numpy as np
    >>> from bids_gma import bootstrap_two_level
    >>> rng = np.random.default_rng(0)
    >>> a, b, c = rng.normal([1, 0.5, 0], 0.2, (60, 1, 3)).transpose(2, 0, 1)
    >>> z, first, second = rng.standard_normal((3, 60, 300))
    >>> m = a * z + first
    >>> participants = np.stack([z, m, c * z + b * m + second], axis=-1)
    >>> result = bootstrap_two_level(participants, n_resamples=200)
    >>> lower, upper = result.intervals["AB"]
    >>> 0 < lower < 0.5 < upper, result.draws["AB"].shape
    (True, (200,))
    """
    check_count("n_resamples", n_resamples, 1, MAX_RESAMPLES)
    check_choice("interval", interval, INTERVALS)
    check_between("confidence_level", confidence_level, 0, 1)
    plan = Bootstrap(n_resamples, interval, confidence_level, as_seed(rng))
    assumed = _assumptions(delta, random_effects, path_correlation)
    choices = Choices([method], lags, first_level, assumed, bootstrap=plan)
    fit, findings = _fit(participants, controls, covariates, families, choices)
    resampled = fit.methods[method].resampled
    assert resampled
    for draws in resampled.draws.values.values():
        draws.flags.writeable = False
    return BootstrapResult(
        draws=FrozenMap({str(key): draws for key, draws in resampled.draws.values.items()}),
        interval=interval,
        confidence_level=confidence_level,
        n_failed=resampled.n_failed,
        n_on_boundary=resampled.n_on_boundary,
        **_description(fit),
        _announced=announced(findings),
    )


def _assumptions(delta: Any, random_effects: Any, path_correlation: Any) -> Assumptions:
    return Assumptions(
        as_correlation("delta", delta),
        random=as_paths(random_effects),
        path_correlation=as_correlation("path_correlation", path_correlation),
    )


def is_about_preparation(finding: Finding) -> bool:
    """Tell a warning about what the caller passed, which is given at once, from the fit's."""
    code = CODES.get(finding.code)
    return isinstance(code, ArgumentCode) or code in _PREPARATION


def announced(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Warn the caller of the function that calls this."""
    findings = tuple(findings)
    for finding in findings:
        warnings.warn(str(finding), stacklevel=3)
    return findings


def _fit(
    participants: Any, controls: Any, covariates: Any, families: Any, choices: Choices
) -> tuple[GroupFit, list[Finding]]:
    method, assumed = METHODS[choices.methods[0]], choices.assumed
    check_count("lags", choices.lags, 0, MAX_LAGS)
    check_choice("first_level", choices.first_level, FIRST_LEVELS)
    check_identified(choices.methods, assumed.random, assumed.delta)
    if assumed.delta is not None:
        if assumed.delta != 0 and not method.has_delta:
            raise UsageError(
                f"{method.name} assumes that delta is 0. Use macc-two-stage to set it."
            )
        if method.delta is Delta.IMPLIED:
            raise UsageError(f"{method.name} assumes nothing about delta, so it cannot fix it.")
    controls = as_names("controls", controls)
    if method.delta is not Delta.IMPLIED and (controls or assumed.path_correlation is not None):
        raise UsageError('path_correlation and controls are for method="slope" only.')
    given = read_participants(participants, controls)
    design = None
    if given.runs and (covariates is not None or families is not None):
        from bids_gma.api.covariates import as_design  # which loads pandas

        design = as_design(covariates, families, list(given.runs))
    fresh = copy.deepcopy(choices)  # its generator will give the result the same resamples
    fit = fit_methods(GroupSeries(given.runs, design, given.refused), choices)
    findings = [*given.findings, *_control_findings(fit, given), *preparation_findings(given.runs)]
    return replace(fit, choices=fresh), findings


def _control_findings(fit: GroupFit, given: GivenSeries) -> Iterator[Finding]:
    if fit.slope is None:
        return
    reasons = given.refused
    for name, control in fit.slope.controls.items():
        if control.unusable:
            reasons[name] = control.unusable.value
    for name, reason in reasons.items():
        yield FitCode.CONTROL_NOT_USED(f"The control {name} is not used: {reason}.")
    if given.unused_controls and fit.choices.assumed.path_correlation is None:
        yield ArgumentCode.CONTROLS_UNUSED(
            f"The tables hold controls that were not used: {', '.join(given.unused_controls)}. "
            "Without them slope can find an effect that the command does not. Name them in "
            "controls=, or call mediate, which uses them all."
        )


def _description(fit: GroupFit) -> dict[str, Any]:
    found = fit.methods[fit.lead]
    return {
        **_columns({key: (found[key], *rest) for key, rest in found.uncertainty.items()}),
        "lags": fit.estimators[fit.lead].sample.reduced.lags,
        "first_level": fit.choices.first_level,
        "method": fit.lead,
        "n_participants": len(fit.group.ids),
        "on_boundary": bool(found.fits.on_boundary[0]),
        "_fit": fit,
    }


def _columns(rows: Mapping[Parameter, Sequence[float]]) -> dict[str, Any]:
    """Turn rows of estimate, se, bounds and p into a result's four mappings."""
    return {
        "estimates": FrozenMap({str(key): row[0] for key, row in rows.items()}),
        "standard_errors": FrozenMap({str(key): row[1] for key, row in rows.items()}),
        "intervals": FrozenMap({str(key): (row[2], row[3]) for key, row in rows.items()}),
        "p_values": FrozenMap({str(key): row[4] for key, row in rows.items()}),
    }
