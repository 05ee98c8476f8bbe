"""An atlas's labels: find and read their table, and resolve them as typed."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

from bids_gma.errors import DataError, UsageError
from bids_gma.findings.finding import Finding
from bids_gma.findings.regions import RegionCode
from bids_gma.inputs.suggestions import nearest
from bids_gma.inputs.tables.cells import find_column, read_table

MAX_PARCELS = 10_000

_BACKGROUND = re.compile(
    r"background|bg|unknown|unlabell?ed|unassigned|undefined|none|null|n/?a|air|empty|0"
    r"|(clear|no).?label|outside.*|non.?brain|.*medial.?wall|\?*",
    re.IGNORECASE,
)
# TemplateFlow keeps these atlases' tables under another template, or another spelling.
_MISPLACED = {
    **{name: ("MNI152NLin6Asym", name) for name in ("HOCPA", "HOCPAL", "HOSPA")},
    "CerebrA": ("MNI152NLin2009cSym", "CerebA"),
}
_EXTENSION = re.compile(r"\.(nii|hdr|img)(\.gz)?$", re.IGNORECASE)
_GENERAL_TABLE = re.compile(r"([a-z]+-[A-Za-z0-9+]+_)*dseg\.tsv")
_BIDS_FOLDER = re.compile(r"anat|func|(sub|ses|tpl|cohort|atlas)-.+")
# An image in sub-01/ses-1/anat has its dataset's top as its fourth folder.
_DEEPEST = 4
_WHOLE_NUMBER = re.compile(r"\+?([0-9]{1,15})(?:[.,]0*)?")


def check_parcel_count(count: int, path: Path) -> None:
    """Refuse an atlas, or a table to search, that has too many parcels."""
    if count > MAX_PARCELS:
        raise DataError(
            f"{path} has {count:,} parcels; the limit is {MAX_PARCELS:,}. Check that it is the "
            "right file, or use a coarser atlas."
        )


def name_entities(name: str) -> dict[str, str]:
    """Split a BIDS file name.

    Examples
    --------
    >>> name_entities("tpl-X_res-02_atlas-HOCPA_dseg.nii.gz")
    {'tpl': 'X', 'res': '02', 'atlas': 'HOCPA'}
    """
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=_)", name))


def find_label_table(image: Path, n_labels: int) -> Path | None:
    """Find the table with the image's name, or else the one that it inherits.

    One that does not name the image's segmentation may be of something else, such as the tissue
    classes, and so must have a row for each of its ``n_labels``.
    """
    twin = image.with_name(_EXTENSION.sub("", image.name) + ".tsv")
    if twin.exists() or twin.is_symlink():
        return twin
    entities = name_entities(image.name)
    inherited = []
    for folder in _inherited_folders(image):
        found = sorted([*folder.glob("*_dseg.tsv"), *folder.glob("dseg.tsv")])
        fitting = [x for x in found if name_entities(x.name).items() <= entities.items()]
        inherited += sorted(fitting, key=lambda path: -len(name_entities(path.name)))
    identity = {"atlas", "seg"} & entities.keys() or {"desc"} & entities.keys()
    for table in inherited:
        if identity and identity <= name_entities(table.name).keys():
            return table
    place = _MISPLACED.get(entities.get("atlas", ""))
    if place:
        home = image.absolute().parent.parent
        table = home / f"tpl-{place[0]}" / f"tpl-{place[0]}_atlas-{place[1]}_dseg.tsv"
        return table if table.exists() else None
    if twin.stem.rpartition("_")[2] != "dseg":
        return None
    for table in inherited:
        # A name such as aal_dseg.tsv has no entities, and is another atlas's own all the same.
        is_general = _GENERAL_TABLE.fullmatch(table.name)
        if is_general and (not identity or len(read_label_table(table)) >= n_labels):
            return table
    return None


def _inherited_folders(image: Path) -> list[Path]:
    """List the image's folder and those above it: up to the dataset's top, described or not."""
    parents = list(Path(os.path.abspath(image)).parents)  # noqa: PTH100 - resolve follows links
    for k, folder in enumerate(parents[:_DEEPEST]):
        if (folder / "dataset_description.json").exists():
            return parents[: k + 1]
    depth = 0
    while _BIDS_FOLDER.fullmatch(parents[depth].name):
        depth += 1
    return parents[: depth + 1]


def read_label_table(path: Path) -> dict[int, str]:
    """Read each index's name."""
    table = read_table(path)
    # BIDS says index and name; XCP-D calls the name `label`, and CerebrA calls the index that.
    index = find_column(table, "index") or find_column(table, "label")
    name = find_column(table, "name") or find_column(table, "label")
    if index is None or name is None or index == name:
        raise DataError(
            f"{path} needs the columns index and name on its first line, which has: "
            f"{', '.join(table.columns[:8])}."
        )
    names: dict[int, str] = {}
    for cell, text in zip(table[index], table[name], strict=True):
        number = _WHOLE_NUMBER.fullmatch(cell)
        if number is None:
            raise DataError(
                f"{path} has {cell!r} in its {index} column, which must hold the whole numbers "
                "of the atlas image. Correct or remove that row."
            )
        if names.setdefault(int(number[1]), text) != text:
            raise DataError(f"{path} gives the index {cell} two names. Keep one.")
    if not any(names.values()):
        raise DataError(f"{path} names no labels. Give it a row for each, with index and name.")
    return names


def match_numbering(
    names: dict[int, str], largest: int, table: Path
) -> tuple[dict[int, str], tuple[Finding, ...]]:
    """Key the names by the image's values, of which ``largest`` is the highest; add warnings.

    Tables made from FSL's atlases count regions from 0, where the image keeps 0 for the
    background. Read as they stand, they put every name on its neighbour's voxels.
    """
    if 0 not in names or _BACKGROUND.fullmatch(names[0]):
        return {index: name for index, name in names.items() if index}, ()
    if largest == max(names) + 1 or name_entities(table.name).get("atlas") == "HOCPAL":
        text = (
            f"{table.name} numbers its labels from 0 and the image from 1, so each name was "
            f"matched to its index plus 1: {names[0]} is 1. A label given as a number is the "
            "image's value."
        )
        shifted = {index + 1: name for index, name in names.items()}
        return shifted, (RegionCode.LABELS_FROM_ZERO(text),)
    raise DataError(
        f"{table} gives the index 0 to {names[0]!r}, but 0 is an atlas image's background, so "
        f"its names may be off by one (it ends at {max(names)}, the image at {largest}). Make "
        "each index the image's value, and name the row for 0 Background."
    )


def parcel_names(labels: Collection[int], names: Mapping[int, str]) -> dict[int, str]:
    """Give each label a name of its own. One that is absent or shared gets its number.

    Examples
    --------
    >>> parcel_names([1, 2, 3, 7], {1: "V1", 2: "Insula", 3: "Insula"})
    {1: 'V1', 2: 'Insula_2', 3: 'Insula_3', 7: '7'}
    """
    found = {label: _tidy(names.get(label, "")) or str(label) for label in sorted(labels)}
    while len(set(found.values())) < len(found):
        counts = Counter(found.values())
        for label, name in found.items():
            if counts[name] > 1:
                found[label] = f"{name}_{label}"
    return found


def label_values(text: str, names: Mapping[int, str], atlas: str) -> list[int]:
    """Resolve ``a+b``, where each part is a name or else a value. A name may hold a ``+``.

    Examples
    --------
    >>> label_values("V5/MT+ + 1", {1: "V1", 5: "V5/MT+"}, "visual")
    [5, 1]
    """
    parts = text.split("+")
    values = []
    while parts:
        for stop in range(len(parts), 0, -1):
            value = _value("+".join(parts[:stop]), names, atlas)
            if value is not None:
                break
        else:
            raise _unknown(parts[0].strip(), names, atlas)
        values.append(value)
        del parts[:stop]
    return values


def _value(label: str, names: Mapping[int, str], atlas: str) -> int | None:
    label = _tidy(label)
    if not label:
        return None
    matches = [value for value, name in names.items() if _tidy(name) == label]
    if len(matches) > 1:
        raise UsageError(
            f"{atlas} has {len(matches)} labels named {label!r}. Give the number of the one you "
            f"mean, or {'+'.join(map(str, matches))} for all of them."
        )
    if matches:
        return matches[0]
    return int(label) if re.fullmatch("[0-9]{1,15}", label) and int(label) else None


def _tidy(label: str) -> str:
    return " ".join(unicodedata.normalize("NFC", label).split())


def _unknown(label: str, names: Mapping[int, str], atlas: str) -> UsageError:
    if not names:
        return UsageError(
            f"{atlas} has no table of labels in which to look up {label!r}. Put a .tsv with the "
            "same name and the columns index and name beside it, or give the label's number."
        )
    close = nearest(label, names.values())
    if close:
        advice = f"The nearest names are: {', '.join(map(repr, close))}."
    else:
        advice = f"Its {len(names)} names begin: {', '.join(map(repr, list(names.values())[:5]))}."
    return UsageError(
        f"{atlas} has no label {label!r}. {advice} A label's number in the image also works."
    )
