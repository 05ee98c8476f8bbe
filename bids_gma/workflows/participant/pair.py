"""Fit one participant's mediator and outcome, at each δ of the grid."""

from dataclasses import replace

from bids_gma.analysis.participant import sensitivity_table, spectral_radius
from bids_gma.findings.series import SeriesCode
from bids_gma.model.first_level.gram import Run
from bids_gma.records.participant import Participant, ParticipantResult


def fit_pair(participant: Participant) -> ParticipantResult:
    """Give the participant's ``estimates`` table, and warn if their noise is not stationary."""
    model = participant.analysis.model
    pooled = [Run(run.values, run.retained) for run in participant.runs]
    estimates = sensitivity_table(
        pooled,
        lags=model.lags,
        first_level=model.first_level,
        deltas=model.deltas,
        nuisance_rank=sum(run.nuisance_rank for run in participant.runs),
    )
    if spectral_radius(pooled, lags=model.lags, first_level=model.first_level) >= 1:
        warning = SeriesCode.NOT_STATIONARY(
            "The fitted autoregression is not stationary, so the standard errors do not hold. Look "
            "for drift or spikes, and check --high-pass and --fd-thresh."
        )
        participant = replace(participant, warnings=(*participant.warnings, warning))
    return ParticipantResult(participant, estimates)
