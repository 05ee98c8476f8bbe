"""Say who in a sample is related, and where the columns that describe it came from."""

from bids_gma.inputs.bids.descriptions import OWN_FILE, PARTICIPANTS
from bids_gma.records.group import Cohort
from bids_gma.reports.text.formats import count, listing


def sample_size(cohort: Cohort) -> str:
    """Count the participants, and their families if any are related."""
    people, families = count(len(cohort.ids), "participant"), cohort.covariates.families
    return f"{people} in {families.count:,} families" if families.has_relatives else people


def family_sentences(cohort: Cohort, column: str | None) -> list[str]:
    """Say how relatives were treated, if ``--families`` named a column."""
    if not column:
        return []
    families = cohort.covariates.families
    if not families.has_relatives:
        return [f"By {column}, no two of them were related."]
    return [
        f"By {column}, they formed {families.count:,} families of up to {families.sizes.max()} "
        "members. Families were the independent units of every test: relatives were resampled "
        "together, their contributions to a standard error were summed, and degrees of freedom "
        "came from the number of families."
    ]


def source_sentences(cohort: Cohort) -> list[str]:
    """Name the table of each column that is not from ``participants.tsv``."""
    by_place: dict[str, list[str]] = {}
    for name, trait in cohort.traits.items():
        if trait.table.place != PARTICIPANTS:
            by_place.setdefault(trait.table.place, []).append(name)
    sentences = []
    for place, names in by_place.items():
        table = "a table of the analyst’s own" if place == OWN_FILE else f"the dataset’s {place}"
        sentences.append(f"The values of {listing(names)} came from {table}.")
    return sentences
