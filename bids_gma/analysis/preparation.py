"""Warn of series that can be fitted, but were not prepared as the model needs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bids_gma.distinct import distinct
from bids_gma.findings.finding import Finding, first_few
from bids_gma.findings.fit import FitCode
from bids_gma.findings.series import SeriesCode
from bids_gma.model.algebra import Flags
from bids_gma.model.diagnostics.bandwidth import low_pass_cutoff
from bids_gma.model.diagnostics.measures import look_standardised
from bids_gma.model.diagnostics.unprepared import have_baseline, recur
from bids_gma.model.first_level.gram import Run

# A filter is applied to a whole study, so a few runs show it, at a small part of the cost.
_MOST_RUNS_FOR_FILTER = 20


def preparation_findings(participants: Mapping[str, Sequence[Run]]) -> Iterator[Finding]:
    """Check everyone's runs, by name. The values are the treatment, and then any regions."""
    owners, runs = [], []
    for name, own in participants.items():
        for run in own:
            if run.retained.any():
                owners.append(name)
                runs.append(run)
    values = np.concatenate([run.values[run.retained] for run in runs])
    sizes = np.array([np.count_nonzero(run.retained) for run in runs])

    def whose(marked: Flags) -> str:
        if len(participants) == 1:
            return ""
        names = distinct(owners[index] for index in np.flatnonzero(marked))
        return f" of participant(s) {first_few(names, 5)}"

    with_baseline = have_baseline(values, sizes)
    if with_baseline.any():
        yield FitCode.MEANS_NOT_ZERO(
            f"The means are far from zero in the series{whose(with_baseline)}. The model has no "
            "intercept, so a baseline can change every estimate, even in sign. Subtract each "
            "run's mean from the treatment, the mediator and the outcome alike."
        )
    repeated = recur(values[:, 1:], sizes)
    if repeated.any():
        yield FitCode.REPEATED_SERIES(
            f"The same values recur in the series{whose(repeated)}, as when a file was copied, or "
            "the files of several analyses were pooled. Duplicates count as more data, so the "
            "result is not to be trusted. Keep one of each."
        )
    deviations = [run.signal_sd or run.values[run.retained, 1:].std(axis=0) for run in runs]
    if len(participants) > 1 and look_standardised(np.array(deviations), sizes.astype(float)):
        yield FitCode.STANDARDISED_SERIES(
            "The series look standardised: runs' standard deviations agree beyond chance. "
            "Z-scoring produces a confident, false δ. Start again from series that were not "
            "rescaled."
        )


def low_pass_findings(runs: Sequence[Run]) -> Iterator[Finding]:
    """Look for a low-pass filter, as the participant level did in the runs that it cleaned."""
    unchecked = [run for run in runs if run.nuisance_rank == 0 and run.retained.any()]
    step = max(1, len(unchecked) // _MOST_RUNS_FOR_FILTER)
    for run in unchecked[::step]:
        if low_pass_cutoff(run.values[:, 1:], run.retained, run.values[:, :1]) is not None:
            yield SeriesCode.LOW_PASS(
                "Some series have almost no high frequencies, so they were low-pass filtered. The "
                "lags then describe the filter and not the brain, and A and C can shrink to a "
                "tenth. Start again from series without that filter."
            )
            return
