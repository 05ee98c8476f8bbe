"""Find the runs to analyse."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bids_gma.errors import GmaError, NothingSelectedError
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids import acquisitions, datasets
from bids_gma.inputs.bids.extra import ExtraTables, match_tables
from bids_gma.inputs.bids.filenames import ACQUISITION, CIFTI, BidsFile
from bids_gma.inputs.bids.filters import LONG_NAMES, RunFilter, read_filter
from bids_gma.inputs.bids.inheritance import with_companions, with_report
from bids_gma.inputs.bids.listing import Listing, choose_labels, is_run, list_participants
from bids_gma.inputs.bids.study import Dataset, LeftOut, ParticipantFiles, RunFiles, Study
from bids_gma.inputs.suggestions import name_some
from bids_gma.settings.sections import Selection, Sources

_KINDS: dict[str, tuple[str, Callable[[BidsFile], bool]]] = {
    "volume": (
        "preprocessed image",
        lambda f: (f.is_preprocessed and f.extension != CIFTI) or f.is_denoised,
    ),
    "surface": ("CIFTI dtseries", lambda f: f.is_preprocessed and f.extension == CIFTI),
    "parcellated": ("parcellated series", lambda f: f.is_parcellated),
}


def find_runs(
    bids_dir: Path,
    selection: Selection,
    sources: Sources,
    kind: str,
    atlas: str | None = None,
    model_filter: RunFilter | None = None,
) -> Study:
    """Select one file per scan. ``kind`` is ``volume``, ``surface`` or ``parcellated``.

    ``model_filter`` decides what the filter file leaves open.
    """
    datasets.check_bids_dir(bids_dir)
    own_filter = read_filter(sources.filter_file)
    query = own_filter.over(model_filter)
    preprocessed = datasets.find_preprocessed(bids_dir, sources.derivatives)
    tables = sources.timeseries_dir
    parcellated = datasets.find_parcellated(tables) if tables else None
    source = parcellated or datasets.require_images(bids_dir, sources.derivatives, preprocessed)
    root = source.root
    labels, warnings = choose_labels(selection.participants, bids_dir, root, sources.database_dir)
    roots = [dataset.root if dataset else None for dataset in (preprocessed, parcellated)]
    listings = list_participants(labels, [bids_dir, *roots])
    giga = acquisitions.is_giga(parcellated)
    if giga:
        listings = [acquisitions.full_names(listing) for listing in listings]

    what, is_data = _KINDS[kind]
    everything = []
    for listing in listings:
        derived = listing.parcellated if parcellated else listing.preprocessed
        everything += [file for file in derived if is_run(file) and is_data(file)]
    files = [file for file in everything if not query.passes_over(file)]
    files = [file for file in files if _selected(file, selection, query)]
    # Someone asked for by name, whom the pipeline failed on, is a failure like any other.
    by_name = bool(selection.participants) and not everything
    attempted = _scans(listings, selection, query) if by_name else []
    if not files and not attempted:
        raise _nothing(what, root, everything, selection, sources, query)
    task = acquisitions.choose_task(files or attempted, selection.task)
    files = [file for file in files if file.entities["task"] == task]
    parcellation = None
    if parcellated:
        files, space, parcellation = acquisitions.choose_tables(files, sources.space, atlas)
    else:
        space = acquisitions.choose_space(files, sources.space, volumes=kind == "volume")
        files = acquisitions.one_per_acquisition(
            file for file in files if acquisitions.in_space(file, space)
        )

    extra = ExtraTables(sources.extra_confounds, task) if sources.extra_confounds else None

    def complete(file: BidsFile, listing: Listing) -> RunFiles:
        run = with_report(with_companions(file, listing, parcellated), listing.label, preprocessed)
        if extra is None:
            return run
        known = [*listing.acquired, *by_label[listing.label]]
        tables = match_tables(file, known, extra.of(listing.label))
        return replace(run, extra_confounds=tuple(x for x in tables if x not in run.paths))

    by_label: dict[str, list[BidsFile]] = {}
    for file in files:
        by_label.setdefault(file.entities["sub"], []).append(file)
    in_space = f" in {space}" if space else ""
    absence = f"It has no {what}{in_space} in {root}."
    participants, unprocessed = [], []
    for listing in listings:
        scans = [f for f in _scans([listing], selection, query) if f.entities["task"] == task]
        own = by_label.get(listing.label, [])
        doubtful = acquisitions.overwritten(own, listing) if giga else {}
        person = _gather(listing, own, scans, absence, complete, doubtful)
        started = any(map(is_run, listing.parcellated if parcellated else listing.preprocessed))
        if person.runs or listing.problem or (scans and started):
            participants.append(person)
        elif selection.participants:
            left_out = person.left_out or (LeftOut(f"task-{task}", absence),)
            participants.append(ParticipantFiles(listing.label, (), left_out))
        elif scans:
            unprocessed.append(listing.label)
    if unprocessed:
        text = f"Not analysed, because {root} lacks them: {name_some(unprocessed)}."
        warnings.append(SeriesCode.NOT_PREPROCESSED(text))
    return Study(
        task=task,
        space=space,
        participants=tuple(participants),
        bids_dir=bids_dir,
        preprocessed=preprocessed,
        parcellated=parcellated,
        parcellation=parcellation,
        bids_filter=own_filter.text,
        warnings=tuple(warnings),
        extra=Dataset(sources.extra_confounds) if sources.extra_confounds else None,
    )


def _selected(
    file: BidsFile, selection: Selection, query: RunFilter, only: Sequence[str] | None = None
) -> bool:
    in_session = not selection.sessions or file.entities.get("ses") in selection.sessions
    return in_session and query.accepts(file, only)


def _scans(listings: Sequence[Listing], selection: Selection, query: RunFilter) -> list[BidsFile]:
    files = []
    for listing in listings:
        files += listing.acquired
    entities = (*ACQUISITION, "rec")
    return [file for file in files if _selected(file, selection, query, entities)]


def _gather(
    listing: Listing,
    files: Sequence[BidsFile],
    scans: Sequence[BidsFile],
    absence: str,
    complete: Callable[[BidsFile, Listing], RunFiles],
    doubtful: Mapping[str, str],
) -> ParticipantFiles:
    """Give each file its companions. ``doubtful`` holds the stems to leave out, with reasons."""
    if listing.problem:
        return ParticipantFiles(listing.label, (), (LeftOut("its folder", listing.problem),))
    found = {file.acquisition for file in files}
    lost = {scan.acquisition: scan.stem for scan in scans if scan.acquisition not in found}
    reasons = {**dict.fromkeys(lost.values(), absence), **doubtful}
    runs = []
    for file in files:
        if file.stem in doubtful:
            continue
        try:
            runs.append(complete(file, listing))
        except GmaError as error:
            reasons[file.stem] = str(error)
    left_out = (LeftOut(stem, reason) for stem, reason in sorted(reasons.items()))
    return ParticipantFiles(listing.label, tuple(runs), tuple(left_out))


def _nothing(
    what: str,
    root: Path,
    everything: Sequence[BidsFile],
    selection: Selection,
    sources: Sources,
    query: RunFilter,
) -> NothingSelectedError:
    sessions = sorted({file.entities["ses"] for file in everything if "ses" in file.entities})
    if not everything:
        who = name_some(selection.participants) or "any participant"
        if sources.timeseries_dir:
            return NothingSelectedError(
                f"{root} has no {what} for {who}. Name and place each table like "
                "sub-01/func/sub-01_task-stop_timeseries.tsv."
            )
        return NothingSelectedError(
            f"{root} has no {what} for {who}. Check the folder, and that the kind of atlas suits "
            "the data: a dlabel atlas needs fMRIPrep's --cifti-output, and other regions a volume."
        )
    if selection.sessions and not set(selection.sessions) & set(sessions):
        choices = f"It can be: {', '.join(sessions)}." if sessions else "There are no sessions."
        return NothingSelectedError(
            f"No run matches --session-label {' '.join(selection.sessions)}. {choices}"
        )
    if all(map(query.passes_over, everything)):
        first = everything[0]
        return NothingSelectedError(
            f"{root} has only {first.denoiser}'s series. Choose them with a --bids-filter-file "
            f"that holds {json.dumps({'bold': {'desc': first.entities['desc']}})}."
        )
    held = {}
    for key in query.allowed:
        values = {file.entities.get(key) for file in everything}
        held[LONG_NAMES.get(key, key)] = sorted(values, key=str)[:20]
    return NothingSelectedError(
        f"No run passes the filter in {query.origin}. It is matched against the names of "
        f"files such as {everything[0].path.name}, which have {json.dumps(held)}."
    )
