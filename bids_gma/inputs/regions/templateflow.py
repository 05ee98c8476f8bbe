"""Find a TemplateFlow atlas by name.

The client is imported only to download. Importing it writes to the cache, which fails under a
read-only HOME, and its first query indexes 2,300 files, which takes seconds.
"""

import contextlib
import logging
import os
import re
import zipfile
from importlib import metadata
from pathlib import Path, PurePosixPath

from bids_gma.errors import DataError, MissingInputError, UsageError
from bids_gma.findings.finding import Finding
from bids_gma.findings.regions import RegionCode
from bids_gma.inputs.images.nifti import content_hash
from bids_gma.inputs.regions.labels import name_entities
from bids_gma.inputs.regions.space import cohort_of, template_of
from bids_gma.inputs.suggestions import nearest

logger = logging.getLogger(__name__)

_QUERY_KEYS = {"res": "resolution", "seg": "segmentation"}


def is_atlas_name(atlas: str) -> bool:
    """Tell ``Atlas`` or ``Atlas:variant`` from a path."""
    return re.fullmatch(r"[A-Za-z0-9]+(:[A-Za-z0-9]+)*", atlas) is not None


def fetch_atlas(name: str, space: str | None) -> tuple[Path, tuple[Finding, ...]]:
    """Give the atlas's image in the runs' template, from the cache if it is there, and warnings."""
    home = cache_folder()
    wanted = re.search(r":res-0*(\d+)(?::|$)", space or "")

    def preference(path: Path) -> tuple[bool, int]:
        resolution = name_entities(path.name).get("res", "")
        number = int(resolution) if resolution.isdecimal() else 0
        return (wanted is None or number != int(wanted[1]), number)

    images = sorted((home / path for path in _images(name, space, home)), key=preference)
    fetched = [path for path in images if _is_fetched(path)]
    if fetched:
        image = fetched[0]
    else:
        image = images[0]
        _download(image, home)
    try:
        content_hash(image)
    except DataError as error:
        raise DataError(
            f"{image} is incomplete: its download broke off, or another job is still fetching it. "
            "If none is, delete it and run again with network access."
        ) from error
    if image == images[0]:
        return image, ()
    text = f"{images[0].name} is not in TemplateFlow's cache, so {image.name} is used."
    return image, (RegionCode.ATLAS_RESOLUTION(text),)


def cache_folder() -> Path:
    """Locate TemplateFlow's files, without importing it."""
    folder = os.environ.get("TEMPLATEFLOW_HOME")
    if folder:
        return Path(folder).absolute()
    from platformdirs import user_cache_path

    return user_cache_path("templateflow")


def _is_fetched(path: Path) -> bool:
    """Tell a real file from the empty placeholder, or dead link, of one not yet downloaded."""
    try:
        return path.stat().st_size > 0
    except OSError:
        return False


def _images(name: str, space: str | None, home: Path) -> list[str]:
    """List the atlas's resolutions in the runs' template, as paths within the cache."""
    catalogue: dict[str, dict[str, list[str]]] = {}
    probabilistic = set()
    for path in sorted(_known_files(home)):
        entities = name_entities(PurePosixPath(path).name)
        if path.endswith("_probseg.nii.gz"):
            probabilistic.add(entities.get("atlas"))
        if path.endswith("_dseg.nii.gz") and {"tpl", "atlas"} <= entities.keys():
            if "cohort" in entities and cohort_of(PurePosixPath(path).name) != cohort_of(space):
                continue
            key = ":".join(v for k, v in entities.items() if k not in ("tpl", "res", "cohort"))
            catalogue.setdefault(entities["tpl"], {}).setdefault(key, []).append(path)
    template = template_of(space)
    atlases = catalogue.get(template or "", {})
    if name in atlases:
        return atlases[name]
    variants = [key for key in atlases if key.startswith(f"{name}:")]
    if variants:
        raise UsageError(f"--atlas {name} has variants. Choose one of: {', '.join(variants)}.")
    elsewhere = []
    for other, keys in catalogue.items():
        if any(f"{key}:".startswith(f"{name}:") for key in keys):
            elsewhere.append(other)
    labelled: set[str] = set()
    for keys in catalogue.values():
        labelled.update(key.partition(":")[0] for key in keys)
    if name.partition(":")[0] in probabilistic - labelled:
        raise UsageError(
            f"TemplateFlow has {name} only as a probabilistic atlas, which has no labels. Choose "
            "another, or threshold one region's map to a 3D mask of 0 and 1."
        )
    close = nearest(name, atlases)
    if elsewhere:
        advice = f"It has one in {', '.join(elsewhere)}: choose that with --space"
    elif close:
        advice = f"Choose among the nearest names ({', '.join(close)})"
    elif atlases:
        advice = f"Choose among {', '.join(sorted({key.partition(':')[0] for key in atlases}))}"
    else:
        advice = "Choose another space with --space"
    raise UsageError(
        f"TemplateFlow has no atlas {name} in the runs' space ({template or 'the scanner’s'}). "
        f"{advice}, or give --atlas the path of a dseg.nii.gz or dlabel.nii file."
    )


def _known_files(home: Path) -> set[str]:
    """List the cache, and the archive's files as the installed client knows them."""
    files = set()
    with contextlib.suppress(OSError):
        for pattern in ("tpl-*/*", "tpl-*/cohort-*/*"):
            files |= {path.relative_to(home).as_posix() for path in home.glob(pattern)}
    with contextlib.suppress(OSError, metadata.PackageNotFoundError):
        client = metadata.distribution("templateflow")
        listing = client.locate_file("templateflow/conf/templateflow-skel.zip")
        with zipfile.ZipFile(str(listing)) as archive:
            files |= set(archive.namelist())
    return files


def _download(image: Path, home: Path) -> None:
    entities = name_entities(image.name)
    template = entities.pop("tpl")
    query = {}
    for key, value in entities.items():
        query[_QUERY_KEYS.get(key, key)] = int(value) if key in ("res", "cohort") else value
    logger.info("Fetching %s from TemplateFlow", image.name)
    try:
        from templateflow import api

        if not image.is_symlink():
            # The client fetches only files that have a placeholder.
            image.parent.mkdir(parents=True, exist_ok=True)
            image.touch()
        api.get(template, suffix="dseg", extension=".nii.gz", raise_empty=True, **query)
    except BaseException as error:
        # The client would take a partial file for a fetched one ever after.
        with contextlib.suppress(OSError):
            if not image.is_symlink():
                os.truncate(image, 0)
        if not isinstance(error, Exception):
            raise
        raise MissingInputError(
            f"{image.name} is not in TemplateFlow's cache ({home}) and could not be fetched "
            f"({getattr(error, 'strerror', None) or type(error).__name__}). Set TEMPLATEFLOW_HOME "
            "to a folder that you can write to, run once with network access, and keep that "
            "setting for offline jobs."
        ) from error
