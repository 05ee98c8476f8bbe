"""Choose one task, one space and one file per scan, or say which option would."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from bids_gma.errors import NothingSelectedError, UsageError
from bids_gma.inputs.bids.filenames import ACQUISITION, BidsFile, Key, unpadded
from bids_gma.inputs.bids.filters import LONG_NAMES
from bids_gma.inputs.bids.listing import Listing
from bids_gma.inputs.bids.study import Dataset

DEFAULT_SPACE = "MNI152NLin2009cAsym"

_NOT_ADULT = ("MNIInfant", "MNIPediatric")
_SPECIFIERS = ("cohort", "res", "den")

_VERSION = ("space", "atlas", "seg", "stat", "desc", "hash", "feature")
# giga_connectome's names keep the first four entities of a scan and lose the others.
_GIGA_KEEPS = ("sub", "ses", "task", "run")
_GIGA_LOSES = ("acq", "ce", "rec", "dir")


def choose_task(files: Iterable[BidsFile], wanted: str | None) -> str:
    """Take the task asked for, or the only one."""
    tasks = sorted({file.entities["task"] for file in files})
    if wanted is None and len(tasks) > 1:
        raise UsageError(f"There are several tasks: {', '.join(tasks)}. Choose one with --task.")
    if wanted is not None and wanted not in tasks:
        raise NothingSelectedError(
            f"No selected run has task {wanted!r}. --task can be: {', '.join(tasks)}."
        )
    return wanted or tasks[0]


def choose_space(files: Sequence[BidsFile], wanted: str | None, *, volumes: bool) -> str:
    """Take the space asked for, or the only adult MNI one, or fMRIPrep's default."""
    names = {_space_name(file) for file in files}
    mni = [name for name in names if name.startswith("MNI")]
    adult = [name for name in mni if not name.startswith(_NOT_ADULT)]
    eligible = adult if volumes else list(names)
    if wanted:
        space = _tidy(wanted)
    elif len(eligible) == 1:
        space = eligible[0]
    else:
        space = DEFAULT_SPACE if volumes else "fsLR"
    if files and not any(in_space(file, space) for file in files):
        choices = ", ".join(sorted({space_of(file) for file in files}))
        if wanted is None and len(eligible) > 1:
            raise UsageError(f"There are several spaces: {choices}. Choose one with --space.")
        raise NothingSelectedError(f"No selected run is in {space}. --space can be: {choices}.")
    return space


def space_of(file: BidsFile) -> str:
    """Spell a file's space as ``--space`` takes it."""
    given = [f"{key}-{file.entities[key]}" for key in _SPECIFIERS if key in file.entities]
    return ":".join([_space_name(file), *given])


def in_space(file: BidsFile, space: str) -> bool:
    """Test a file against ``NAME[:res-2]...``. A file with no ``res`` has ``res-native``."""
    name, *specifiers = space.split(":")
    pairs = (specifier.split("-", 1) for specifier in specifiers)
    return _space_name(file) == name and all(
        file.entities.get(key, "native") == value for key, value in pairs
    )


def one_per_acquisition(files: Iterable[BidsFile]) -> list[BidsFile]:
    """Keep one file for each scan, so that none is counted twice."""
    scans: dict[Key, list[BidsFile]] = defaultdict(list)
    for file in files:
        scans[file.acquisition].append(file)
    chosen = []
    for versions in scans.values():
        versions = [file for file in versions if "echo" not in file.entities] or versions
        # An image unpacked beside its .gz is the same image.
        if len({file.path.with_name(file.path.name.removesuffix(".gz")) for file in versions}) > 1:
            raise ambiguity(versions, "These files show the same scan")
        chosen.append(max(versions, key=lambda file: (file.path.exists(), file.extension)))
    return sorted(chosen, key=_order)


def ambiguity(versions: Sequence[BidsFile], problem: str) -> UsageError:
    """List the candidates, with the option that picks one."""
    keys: set[str] = set()
    for file in versions:
        keys.update(file.entities)
    differing = []
    for key in sorted(keys - set(ACQUISITION)):
        values = {file.entities.get(key) for file in versions}
        if len(values) > 1:
            differing.append(key)
    if not differing:
        advice = "They come from different runs of the pipeline. Move all but one away."
    elif {"atlas", "seg"} & set(differing):
        advice = f"Choose one with --atlas: {', '.join(sorted(set(map(_atlas, versions))))}."
    elif {"space", *_SPECIFIERS} & set(differing):
        spaces = set()
        for file in versions:
            space = space_of(file)
            if "res" in differing and "res" not in file.entities:
                space += ":res-native"
            spaces.add(space)
        advice = f"Choose one with --space: {', '.join(sorted(spaces))}."
    else:
        query = {LONG_NAMES.get(key, key): versions[0].entities.get(key) for key in differing}
        advice = f"Choose one with a --bids-filter-file such as {json.dumps({'bold': query})}."
    listing = "".join(f"  {file.path}\n" for file in versions[:20])
    return UsageError(f"{problem}:\n{listing}{advice}")


def _space_name(file: BidsFile) -> str:
    return file.entities.get("space", "func")


def _tidy(space: str) -> str:
    name, *specifiers = space.removeprefix("space-").split(":")
    tidied = []
    for specifier in specifiers:
        key, _, value = specifier.partition("-")
        key = {"resolution": "res", "density": "den"}.get(key, key)
        if key not in _SPECIFIERS or not value:
            raise UsageError(
                f"--space {space}: {specifier!r} is not understood. Write it like "
                f"{DEFAULT_SPACE}:res-2, MNIPediatricAsym:cohort-1 or fsLR:den-91k."
            )
        tidied.append(f"{key}-{unpadded(key, value)}")
    return ":".join([name, *sorted(tidied)])


def _order(file: BidsFile) -> tuple[str, ...]:
    labels = [value or "" for value in file.acquisition]
    labels[-1] = labels[-1].zfill(9)  # the run, so that 10 follows 9
    return tuple(labels)


def choose_tables(
    files: Sequence[BidsFile], space: str | None, atlas: str | None
) -> tuple[list[BidsFile], str | None, str | None]:
    """Give one table per scan, all made in one way, with their space and a name for that way."""
    if not files:
        return [], space, None
    if atlas is not None:
        wanted = atlas.replace(":", "")
        if not any(_atlas(file) == wanted for file in files):
            names = ", ".join(sorted({_atlas(file) for file in files} - {""})) or "none is named"
            raise NothingSelectedError(
                f"No parcellated series is from --atlas {atlas}. The atlases there: {names}."
            )
        files = [file for file in files if _atlas(file) == wanted]
    if space is not None:
        space = choose_space(files, space, volumes=False)
        files = [file for file in files if in_space(file, space)]
    chosen = one_per_acquisition(_without_concatenations(files))
    versions = {_version(file): file for file in chosen}
    if len(versions) > 1:
        raise ambiguity(list(versions.values()), "These series were made in different ways")
    return chosen, chosen[0].entities.get("space"), _version(chosen[0]) or None


def is_giga(dataset: Dataset | None) -> bool:
    """Whether a dataset says that giga_connectome made it."""
    return dataset is not None and dataset.pipeline.lower().startswith("giga")


def full_names(listing: Listing) -> Listing:
    """Give giga_connectome's tables the entities of their scans, which lead to the events."""
    files = []
    for file in listing.parcellated:
        scans = _scans_behind(file, listing) if file.is_parcellated else []
        source = scans[0].entities if len(scans) == 1 else {}
        lost = {key: source[key] for key in _GIGA_LOSES if key in source}
        files.append(replace(file, entities={**file.entities, **lost}))
    return replace(listing, parcellated=files)


def overwritten(files: Sequence[BidsFile], listing: Listing) -> dict[str, str]:
    """Give the stems under which giga_connectome saved several scans, each with the reason."""
    reasons = {}
    for file in files:
        scans = _scans_behind(file, listing)
        if len(scans) > 1:
            reasons[file.stem] = (
                f"{file.path} could be any of {', '.join(scan.stem for scan in scans)}, because "
                "giga_connectome gives them one name. Put its scan's entities in its name, or "
                "analyse the images."
            )
    return reasons


def _scans_behind(file: BidsFile, listing: Listing) -> list[BidsFile]:
    known = [*_GIGA_KEEPS, *(key for key in _GIGA_LOSES if key in file.entities)]
    # Only what was preprocessed can have been parcellated.
    scans = [scan for scan in listing.acquired if scan.is_preprocessed or scan.is_confounds]
    distinct = {}
    for scan in scans or listing.acquired:
        if all(scan.entities.get(key) == file.entities.get(key) for key in known):
            lost = tuple(scan.entities.get(key) for key in _GIGA_LOSES)
            distinct[lost] = scan
    return list(distinct.values())


def _atlas(file: BidsFile) -> str:
    return file.entities.get("atlas") or file.entities.get("seg", "")


def _version(file: BidsFile) -> str:
    return "_".join(f"{key}-{file.entities[key]}" for key in _VERSION if key in file.entities)


def _without_concatenations(files: Sequence[BidsFile]) -> list[BidsFile]:
    """Drop the file in which XCP-D joins a task's runs: it is named with no run or direction."""

    def is_part(file: BidsFile) -> bool:
        return "run" in file.entities or "dir" in file.entities

    def whole(file: BidsFile) -> tuple[str | None, ...]:
        return tuple(file.entities.get(key) for key in ("sub", "ses", "task", "acq", "ce"))

    joined = {whole(file) for file in files if is_part(file)}
    return [file for file in files if is_part(file) or whole(file) not in joined]
