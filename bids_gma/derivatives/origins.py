"""Hold stored results against the datasets that they came from, where those are at hand."""

import contextlib
import functools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bids_gma.derivatives.dataset import dataset_links
from bids_gma.distinct import distinct
from bids_gma.errors import ReadWriteError
from bids_gma.findings.cohort import CohortCode
from bids_gma.findings.finding import Finding
from bids_gma.inputs.bids.filenames import parse, participant_files
from bids_gma.inputs.fingerprints import UNREADABLE, fingerprint
from bids_gma.inputs.suggestions import name_some
from bids_gma.inputs.upstream.confounds import mean_displacement
from bids_gma.records.participant import Participant, Provenance, RunSeries

WITHDRAWN = (
    "Is no longer in the dataset, or came from another. If consent was withdrawn, delete their "
    "results too."
)


class Origins:
    """The input datasets as they are now. No image is opened."""

    def __init__(self, bids_dir: Path, output_dir: Path) -> None:
        self._roots = dataset_links(output_dir) | {"raw": bids_dir}
        self._has = functools.cache(self._has_files)
        self._fingerprint = functools.cache(fingerprint)  # many inherit the same files

    def withdrawn(self, provenances: Mapping[str, Provenance], analysed: Sequence[str]) -> set[str]:
        """Find whom the dataset has lost, by label. One with none of the ``analysed`` is away."""
        known = {label: self._is_present(label, own) for label, own in provenances.items()}
        gone = {label for label, present in known.items() if present is False}
        at_hand = any(known.values()) or any(self._has("raw", label) for label in analysed)
        return gone if at_hand else set()

    def with_motion(self, participant: Participant) -> Participant:
        """Fill in the displacement that format 1 lacks, from the very confounds that it used."""

        def filled(run: RunSeries) -> RunSeries:
            if run.mean_fd is not None:
                return run
            for _, path, stored in self._sources(participant.provenance, [run.stem]):
                file = parse(path)
                if file and file.is_confounds and self._fingerprint(path) == stored:
                    return replace(run, mean_fd=mean_displacement([path]))
            return run

        return replace(participant, runs=tuple(map(filled, participant.runs)))

    def changed(self, participant: Participant) -> list[str]:
        """Name the tables and sidecars that are not what the results were made from.

        Results that do not record their datasets also have the confounds compared, which shows
        those of another fMRIPrep folder.
        """
        names, stems = [], [run.stem for run in participant.runs]
        for dataset, path, stored in self._sources(participant.provenance, stems):
            wanted = dataset == "raw" or not participant.provenance.datasets
            if (
                wanted
                and path.suffix in (".tsv", ".json")
                and self._has(dataset, participant.label)
            ):
                now = self._fingerprint(path)
                # An unreadable file that is there is one whose content DataLad has dropped.
                if now != stored and (now != UNREADABLE or not os.path.lexists(path)):
                    names.append(path.name)
        return names

    def findings(self, participants: Sequence[Participant]) -> Iterator[tuple[Finding, list[str]]]:
        """Warn of results that are stale or of mixed origin, each with the labels to flag."""
        changed = {}
        for participant in participants:
            names = self.changed(participant)
            if names:
                changed[participant.label] = names
        if changed:
            text = (
                f"Input files of {name_some(list(changed))} have changed or gone since they were "
                f"analysed, such as {next(iter(changed.values()))[0]}. These results use the old "
                "ones. Run the participant level again."
            )
            yield CohortCode.INPUTS_CHANGED(text), list(changed)
        versions = _disagreement({each.label: each.provenance.version for each in participants})
        if versions:
            text = (
                "Different versions of bids-gma made the participants' results: "
                f"{_told(versions)}. Run the participant level again, for everyone."
            )
            yield CohortCode.MIXED_VERSIONS(text), _minority(versions)
        datasets: set[str] = set()
        for participant in participants:
            datasets.update(participant.provenance.datasets)
        for dataset in sorted(datasets):
            folders = _disagreement(_described_folders(participants, dataset))
            if folders:
                text = (
                    f"The {dataset} data came from different datasets: {_told(folders)}. Unless "
                    "one was only moved, run the participant level again on one of them."
                )
                yield CohortCode.MIXED_DATASETS(text), _minority(folders)

    def _sources(
        self, provenance: Provenance, stems: Iterable[str]
    ) -> Iterator[tuple[str, Path, str]]:
        """Give the dataset, the present path and the stored fingerprint of these runs' inputs."""
        for stem in stems:
            for uri, stored in provenance.sources.get(stem, {}).items():
                _, dataset, relative = uri.split(":", 2)
                if dataset in self._roots:
                    yield dataset, self._roots[dataset] / relative, stored

    def _is_present(self, label: str, provenance: Provenance) -> bool | None:
        """Look in the raw dataset, or if it never had them, in a pipeline's that is at hand."""
        if self._has("raw", label):
            return True
        datasets = set()
        for dataset, path, _ in self._sources(provenance, provenance.sources):
            if path.name.startswith(f"sub-{label}_"):
                datasets.add(dataset)
        if "raw" in datasets:
            return False
        at_hand = [dataset for dataset in datasets if os.path.lexists(self._roots[dataset])]
        return any(self._has(dataset, label) for dataset in at_hand) if at_hand else None

    def _has_files(self, dataset: str, label: str) -> bool:
        with contextlib.suppress(ReadWriteError):  # a folder that is closed to us is still there
            return bool(participant_files(self._roots[dataset], label))
        return True


def _disagreement(values: Mapping[str, str]) -> dict[str, list[str]]:
    """Group labels by their value, the commonest first. Give nothing if they agree."""
    groups: dict[str, list[str]] = {}
    for label, value in values.items():
        if value:
            groups.setdefault(value, []).append(label)
    if len(groups) < 2:
        return {}
    return dict(sorted(groups.items(), key=lambda item: -len(item[1])))


def _described_folders(participants: Sequence[Participant], dataset: str) -> dict[str, str]:
    """Say, by label, which folder and pipeline stood for a dataset."""
    found = {}
    for participant in participants:
        if dataset in participant.provenance.datasets:
            found[participant.label] = participant.provenance.datasets[dataset]
    folders = distinct(own.root for own in found.values())
    # Jobs that each work on a scratch copy all have folders of their own.
    copies = len(folders) == len(found) > 2
    described = {}
    for label, own in found.items():
        folder = "" if copies else f"folder {folders.index(own.root) + 1}, “{own.root.name}”"
        pipeline = f"{own.pipeline} {own.version}".strip()
        described[label] = ", ".join(part for part in (folder, pipeline) if part)
    return described


def _told(groups: Mapping[str, list[str]]) -> str:
    commonest = list(groups.items())[:5]
    return "; ".join(f"{value} ({name_some(labels, 5)})" for value, labels in commonest)


def _minority(groups: Mapping[str, list[str]]) -> list[str]:
    labels = []
    for group in list(groups.values())[1:]:
        labels += group
    return labels
