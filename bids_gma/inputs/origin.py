"""Tell whether an image that cannot be read is the one that was read before under its name.

Two runs of fMRIPrep name their files alike, so the name alone shows nothing.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bids_gma.inputs.bids.study import Dataset
from bids_gma.inputs.fingerprints import UNREADABLE


@dataclass(frozen=True)
class Origin:
    """Where a run's image comes from.

    ``folder`` is its dataset's, and ``from_raw`` the way there from the raw dataset. ``confounds``
    is the fingerprint of the run's table, which no two runs of fMRIPrep share. ``annex_key`` is
    DataLad's name for the image's content.
    """

    folder: str
    from_raw: str
    pipeline: str
    confounds: str | None = None
    annex_key: str | None = None

    @classmethod
    def of(
        cls, datasets: Mapping[str, Dataset], files: Mapping[str, str], image: Path | None = None
    ) -> Origin:
        """Describe a run by a ``Provenance``'s datasets, and its files' fingerprints by URI."""
        dataset = datasets["preprocessed"]
        confounds = None
        for uri, fingerprint in files.items():
            is_table = uri.endswith(".tsv") and "confounds" in uri.rpartition("/")[2]
            if is_table and uri.startswith("bids:preprocessed:") and fingerprint != UNREADABLE:
                confounds = fingerprint
        return cls(
            str(dataset.root),
            os.path.relpath(dataset.root, datasets["raw"].root),
            f"{dataset.pipeline} {dataset.version}".strip(),
            confounds,
            _annex_key(image) if image else None,
        )

    def may_be(self, earlier: Origin) -> bool:
        """Whether nothing tells this image from an earlier one. Its dataset may have moved."""
        if self.annex_key and earlier.annex_key:
            return self.annex_key == earlier.annex_key
        if self.confounds and earlier.confounds and self.confounds != earlier.confounds:
            return False
        same_place = self.folder == earlier.folder or self.from_raw == earlier.from_raw
        moved = not os.path.lexists(earlier.folder)
        return self.pipeline == earlier.pipeline and (same_place or moved)


def _annex_key(image: Path) -> str | None:
    with contextlib.suppress(OSError):
        target = image.readlink()
        if "annex/objects/" in target.as_posix():
            return target.name
    return None
