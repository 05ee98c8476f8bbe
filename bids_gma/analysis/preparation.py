"""Warn of series that can be fitted, but were not prepared as the model needs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bids_gma.findings.finding import Finding, first_few
from bids_gma.findings.fit import FitCode
from bids_gma.model.algebra import Flags
from bids_gma.model.diagnostics.measures import look_standardised
from bids_gma.model.diagnostics.unprepared import have_baseline, recur
from bids_gma.model.first_level.gram import Run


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
        names = dict.fromkeys(owners[index] for index in np.flatnonzero(marked))
        return f" of participant(s) {first_few(list(names), 5)}"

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
