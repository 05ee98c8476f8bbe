"""Read who is related to whom, and notice relatives whom no option named."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence

import pandas as pd

from bids_gma.design.trait_checks import id_hint
from bids_gma.errors import DataError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.descriptions import OWN_FILE, Descriptions, qualified
from bids_gma.inputs.bids.participants import Trait
from bids_gma.inputs.suggestions import name_some
from bids_gma.model.group.families import Families

# family_id, FamID, rel_family_id and twin_pair_no, but not family_history or sibling_number.
_FAMILY_NAME = re.compile(
    r"family|fid|twin_?pair|sibship|pedigree|household"
    r"|(.*_)?(fam|family|twin|twin_?pair|sib_?pair|sibship|pedigree|household|mother|father)"
    r"_?(id|no|nr|num|number|code)"
    r"|(.*_)?(fam|family|sib|sibling|kin|kinship|household)_?(id|code|group)"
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
    """Warn if the column of ``--families`` is blank for all who enter, or has no row for some."""
    hint = id_hint(trait, labels)
    absent = [label for label in labels if label not in trait.table.rows.index]
    if not any(trait.meanings(label) for label in labels):
        yield CohortCode.NO_FAMILIES_FOUND(
            f"No analysed participant has a value of {name} in {trait.table.place}, so all count "
            f"as unrelated. Check that its participant_id reads like sub-{labels[0]}.{hint}"
        )
    elif absent:
        yield CohortCode.FAMILY_ROWS_MISSING(
            f"{len(absent)} of the {len(labels)} participants have no row in {trait.table.place}: "
            f"{name_some(absent, 5)}.{hint} They count as related to nobody, which makes intervals "
            f"too narrow if they have relatives here. Give each a row, with n/a as their {name} if "
            "they have none."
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
    for table in descriptions.readable(descriptions.places):
        for name in table.names:
            if _FAMILY_NAME.fullmatch(re.sub(r"[ .-]", "_", name.casefold())):
                trait = table.trait(name)
                assert trait
                yield trait
