"""The register of the kinds of result. Code is named here, and imported only when it runs."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any


@dataclass(frozen=True)
class Series:
    """What the participant level makes of each person.

    Attributes
    ----------
    roles
        Those that one region holds. Each is a column of the runs' tables, after the treatment.
    run_table, own_table
        The suffixes of each run's series, and of the participant's own estimates.
    has_report
        Whether each participant gets a page.
    fit
        The function that makes a ``ParticipantResult`` from a ``Participant``.
    has_reference
        Whether the brain's other regions are kept too, for the mediator to be ranked among.
    """

    roles: tuple[str, ...]
    run_table: str
    own_table: str
    has_report: bool
    fit: str
    has_reference: bool = False

    def load_fit(self) -> Callable[..., Any]:
        """Import ``fit``."""
        function: Callable[..., Any] = resolve_name(self.fit)
        return function


@dataclass(frozen=True)
class Kind:
    """One kind of group result.

    Attributes
    ----------
    name
        As the sidecars and the overview give it.
    switch
        The field of the option that asks for it. A participant-level option gives a result for
        each analysis. A group-level option gives one result, from analyses that it names.
    series
        What it is made from.
    options
        The config keys of the group options that it uses. No other makes it outdated.
    tables
        The suffixes of its tables. The first one's sidecar vouches for all of its files.
    plan
        The function that gives its ``GroupJob``: from an analysis's paths, its cohort and the
        settings, or with a group-level switch from the settings alone.
    """

    name: str
    switch: str | None
    series: Series
    options: tuple[str, ...]
    tables: tuple[str, ...]
    plan: str

    def load_plan(self) -> Callable[..., Any]:
        """Import ``plan``."""
        function: Callable[..., Any] = resolve_name(self.plan)
        return function


_TWO_REGIONS = Series(
    roles=("mediator", "outcome"),
    run_table="timeseries",
    own_table="estimates",
    has_report=True,
    fit="bids_gma.workflows.participant.pair:fit_pair",
    has_reference=True,
)
_EVERY_PARCEL = Series(
    roles=("outcome",),
    run_table="parcels",
    own_table="responses",
    has_report=False,
    fit="bids_gma.workflows.participant.parcels:fit_parcels",
)
_SAMPLE = (
    "participant_label",
    "session_label",
    "exclude",
    "include",
    "covariates",
    "covariates_file",
    "families",
    "variant",
)
_MODEL = ("lags", "first_level", "path_correlation", "confidence_level", "random_seed")
_ESTIMATORS = ("method", "delta", "delta_grid", "random_effects", "n_bootstrap", "interval")

PAIR = Kind(
    name="pair",
    switch=None,
    series=_TWO_REGIONS,
    options=(*_SAMPLE, *_MODEL, *_ESTIMATORS),
    tables=(
        "estimates",
        "profile",
        "bootstrap",
        "participants",
        "sensitivity",
        "mar",
        "lags",
        "omega",
        "correlation",
        "controls",
        "reference",
    ),
    plan="bids_gma.workflows.group.pair:plan_pair",
)
SEARCH = Kind(
    name="search",
    switch="search",
    series=_EVERY_PARCEL,
    options=(*_SAMPLE, *_MODEL, "n_flips"),
    tables=("search",),
    plan="bids_gma.workflows.group.search:plan_search",
)
COMPARISON = Kind(
    name="comparison",
    switch="compare",
    series=_TWO_REGIONS,
    options=(*_SAMPLE, *_MODEL, *_ESTIMATORS, "compare"),
    tables=("comparison", "sides", "bootstrap", "correlation"),
    plan="bids_gma.workflows.compare.job:plan_comparison",
)
KINDS = {kind.name: kind for kind in (PAIR, SEARCH, COMPARISON)}


def kind_asked_by(section: object) -> Kind | None:
    """Find the kind whose switch is on in a section of the settings."""
    for kind in KINDS.values():
        if kind.switch and getattr(section, kind.switch, None):
            return kind
    return None
