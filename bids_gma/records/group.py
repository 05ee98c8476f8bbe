"""Who enters a group analysis, and what it produces."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from bids_gma.analysis.tables import GroupTables, Robustness
from bids_gma.analysis.verdict import Verdict
from bids_gma.findings.catalogue import by_cause
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.study import LeftOut
from bids_gma.methods import by_rank
from bids_gma.model.diagnostics.timing import TaskFit
from bids_gma.model.first_level.gram import Gram, Run
from bids_gma.model.group.covariates import Covariates
from bids_gma.model.inference.bootstrap import Resampled
from bids_gma.model.parameters import Effect, Parameter, Term
from bids_gma.records.participant import Analysis, Participant, RunFacts
from bids_gma.settings.sections import Inference, Model


@dataclass(frozen=True)
class Roster:
    """What a reader should know about those who enter.

    ``warned`` maps a warning's code to the participants (``sub-01``) whom it concerns, and
    ``findings`` word those warnings. ``measured`` are the ``MEASURES`` that options named.
    """

    findings: tuple[Finding, ...] = ()
    warned: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    excluded_runs: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cohort:
    """The participants, with their Gram matrices at the ``model``'s lag order, and the rest."""

    participants: tuple[Participant, ...]
    model: Model
    gram: Gram
    covariates: Covariates
    left_out: tuple[LeftOut, ...]
    roster: Roster

    @property
    def analysis(self) -> Analysis:
        """The participant level's settings, which everyone shares."""
        return self.participants[0].analysis

    @property
    def ids(self) -> tuple[str, ...]:
        """Each participant's ``sub-`` name."""
        return tuple(f"sub-{participant.label}" for participant in self.participants)

    @property
    def series(self) -> list[list[Run]]:
        """Each participant's runs."""
        return [runs_of(participant) for participant in self.participants]


def runs_of(participant: Participant) -> list[Run]:
    """Give a participant's series as the estimators take them."""
    return [
        Run(
            run.values,
            run.retained,
            run.nuisance_rank,
            run.signal_sd,
            run.cleaning_response,
            run.controls,
        )
        for run in participant.runs
    ]


@dataclass(frozen=True)
class GroupResult:
    """One analysis at the group level.

    ``analysis`` holds the participant level's settings, and ``model`` those of the group's fit,
    which may differ. ``omega_caveat`` belongs wherever Ω is shown. ``strata`` names the covariates
    within whose groups participants were resampled, and ``sessions`` those that the group level
    selected, if it did. ``parameters`` are the keys of the names in the tables. ``task_fits``
    holds the evidence on timing of each participant who has any.
    """

    analysis: Analysis
    model: Model
    inference: Inference
    participant_ids: tuple[str, ...]
    repetition_times: tuple[float, ...]
    tables: GroupTables
    resampling: Mapping[str, Resampled]
    robustness: Robustness | None
    findings: tuple[Finding, ...]
    omega_caveat: str
    strata: tuple[str, ...]
    left_out: tuple[LeftOut, ...]
    sessions: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    roster: Roster = field(default_factory=Roster)
    facts: RunFacts = field(default_factory=RunFacts)
    task_fits: tuple[TaskFit, ...] = ()

    @property
    def lead_method(self) -> str:
        """The method that a summary leads with."""
        return by_rank(self.inference.methods)[0]

    @property
    def repetition_time(self) -> float:
        """The median over runs."""
        return statistics.median_low(self.repetition_times)

    @property
    def terms(self) -> list[Term]:
        """The covariates' terms."""
        return [*{key.term: None for key in self.parameters if isinstance(key, Effect)}]

    @property
    def causes(self) -> list[list[Finding]]:
        """The warnings as they are shown: the gravest first, each with its likely symptoms."""
        return by_cause(self.findings)

    @property
    def verdict(self) -> Verdict:
        """What may be claimed."""
        return self.tables.verdict(self.findings, self.inference.delta)
