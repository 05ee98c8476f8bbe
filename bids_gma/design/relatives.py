"""Read who is related to whom, and notice relatives whom no option named."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence

import pandas as pd

from bids_gma.errors import DataError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.descriptions import OWN_FILE, SESSIONS, Descriptions, qualified
from bids_gma.inputs.bids.participants import Trait
from bids_gma.model.group.families import Families

# family_id, FamID, rel_family_id and twin_pair_no, but not family_history or family_income.
_FAMILY_NAME = re.compile(
    r"family|fid|twin_?pair|sibship|pedigree"
    r"|(.*_)?(fam|family|twin|twin_?pair|sibship|pedigree|household|mother|father)"
    r"_?(id|no|nr|num|number|code)"
)


def families_of(cells: pd.Series[str], labels: Sequence[str]) -> Families:
    """Join those who share a value. Whoever has no row or no value is a family of one."""
    names = []
    for label in labels:
        cell = cells.get(label)
        has_family = isinstance(cell, str) and cell.casefold() != "none"
        names.append(cell if has_family else None)
    return Families.of(names)


def no_families(name: str, trait: Trait, labels: Sequence[str]) -> Iterator[Finding]:
    """Warn if the column of ``--families`` is blank for all who enter, as with other ids."""
    if not any(trait.meanings(label) for label in labels):
        yield CohortCode.NO_FAMILIES_FOUND(
            f"No analysed participant has a value of {name} in {trait.table.place}, so all count "
            f"as unrelated. Check that its participant_id reads like sub-{labels[0]}."
        )


def unnamed_relatives(descriptions: Descriptions, labels: Sequence[str]) -> Iterator[Finding]:
    """Warn of the first column that is named like a family's, and repeats among these people."""
    for trait in _named_like_families(descriptions):
        try:
            families = families_of(trait.values(None), labels)
        except DataError:  # one person has several values, so it is no family
            continue
        if families.has_relatives:
            related = families.sizes[families.sizes > 1].sum()
            place = trait.table.place
            is_alone = place == OWN_FILE or len(descriptions.namesakes(trait.name)) == 1
            name = trait.name if is_alone else qualified(trait)
            yield CohortCode.RELATIVES_AS_STRANGERS(
                f"{related} of the {len(labels)} participants share their {trait.name} in {place} "
                "with another. Relatives resemble each other, so counting them as strangers makes "
                f"intervals too narrow and p-values too small. Add --families {shlex.quote(name)}."
            )
            return


def _named_like_families(descriptions: Descriptions) -> Iterator[Trait]:
    places = [place for place in descriptions.places if place != SESSIONS]
    for table in descriptions.readable(places):
        for name in table.names:
            if _FAMILY_NAME.fullmatch(re.sub(r"[ .-]", "_", name.casefold())):
                trait = table.trait(name)
                assert trait
                yield trait
