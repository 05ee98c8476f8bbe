"""Read a cohort's reference regions, and fit each in the mediator's place."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

from bids_gma.analysis.reference import Reference, fit_reference
from bids_gma.errors import DataError
from bids_gma.model.first_level.gram import ParcelRun
from bids_gma.records.group import Cohort
from bids_gma.records.participant import Participant, RunSeries, reference_runs


def reference_of(
    cohort: Cohort, read: Callable[[str], Participant], only: Collection[str] | None = None
) -> Reference:
    """Fit the regions, or ``only`` some. Each participant's are ``read`` and let go in turn."""
    centers: dict[str, tuple[float, float, float]] = {}

    def each_ones() -> Iterator[tuple[list[str], list[ParcelRun]]]:
        for participant in cohort.participants:
            runs = _with_series(participant, read)
            touching = set()
            for run in runs:
                for parcel in run.reference.parcels if run.reference else ():
                    if parcel.touches:
                        touching.add(parcel.name)
                    if parcel.center:
                        centers.setdefault(parcel.name, parcel.center)
            names, pooled = reference_runs(runs)
            wanted = set(names if only is None else only) - touching
            kept = [column for column, name in enumerate(names) if name in wanted]
            yield [names[k] for k in kept], [replace(x, parcels=x.parcels[:, kept]) for x in pooled]

    people = fit_reference(each_ones(), cohort.model.lags, cohort.model.first_level)
    return Reference(people, _why_none(cohort), centers)


def _with_series(participant: Participant, read: Callable[[str], Participant]) -> list[RunSeries]:
    """Give those of a participant's runs that entered and have a reference, with its series."""
    stems = {run.stem for run in participant.runs if run.reference_source}
    if not stems:
        return []
    runs = [run for run in read(participant.label).runs if run.stem in stems]
    for run in runs:
        if run.reference is None:
            raise DataError(f"{run.stem}: {run.no_reference}")
    return runs


def _why_none(cohort: Cohort) -> str:
    """Give the participant level's reason, if it left nobody enough regions."""
    reasons = []
    for participant in cohort.participants:
        reasons += [run.no_reference for run in participant.runs]
    return str(reasons[0]) if all(reasons) else ""
