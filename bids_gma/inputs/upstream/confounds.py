"""Read a run's confounds, in tables of any fMRIPrep age, and decide which volumes are censored.

nilearn's ``load_confounds`` is not used because it rejects ``.nii`` images, CamelCase tables and
re-padded run labels.
"""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bids_gma.errors import DataError, GmaError, MissingInputError
from bids_gma.findings.finding import Finding, first_few
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.study import RunFiles
from bids_gma.inputs.suggestions import nearest
from bids_gma.inputs.tables.cells import read_table, to_numbers
from bids_gma.inputs.tables.text import read_json
from bids_gma.inputs.upstream.denoisers import denoiser_warnings
from bids_gma.settings.sections import Denoising

# fMRIPrep's cosines have a period of 128 s or more, which is what 0.008 Hz conventionally means.
FMRIPREP_HIGH_PASS = 0.008

_SPIKES = ("motion_outlier", "non_steady_state_outlier")
_DIFFERENCES = re.compile("derivative|dvars|displacement|rmsd")

N_COMPCOR = 6

_MOTION = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
_EXPANSIONS = ("", "_derivative1", "_power2", "_derivative1_power2")
STRATEGIES = {
    "none": (),
    "motion6": _MOTION,
    "motion12": tuple(name + end for end, name in product(_EXPANSIONS[:2], _MOTION)),
    "motion24": tuple(name + end for end, name in product(_EXPANSIONS, _MOTION)),
    "wm_csf": ("white_matter", "csf"),
    "global": ("global_signal",),
    "acompcor": (),
}
# fMRIPrep writes these only for runs that need them.
_OCCASIONAL = ("motion_outlier", "non_steady", "cosine", "aroma")
_OLD_NAMES = {
    "X": "trans_x",
    "Y": "trans_y",
    "Z": "trans_z",
    "CSF": "csf",
    "stdDVARS": "std_dvars",
    "non-stdDVARS": "dvars",
}


@dataclass(frozen=True)
class Confounds:
    """Named nuisance columns (volumes,), finite wherever ``retained`` (volumes,) is true.

    ``high_pass`` is the cutoff in Hz of the cosines among the columns, or 0 when there are none.
    ``extra`` names the columns that came from ``--extra-confounds``.
    """

    columns: Mapping[str, NDArray[np.float64]]
    retained: NDArray[np.bool_]
    high_pass: float = 0.0
    warnings: tuple[Finding, ...] = ()
    extra: tuple[str, ...] = ()


class ConfoundsTable:
    """A table of confounds, whose columns are converted only when asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._cells = read_table(path)
        self.header = [str(name) for name in self._cells.columns]
        self._names = {modern(name): name for name in self.header}
        for name in self.header:
            other = self._names[modern(name)]
            if other != name:
                raise DataError(f"{path} has both {name!r} and {other!r}. Rename or remove one.")

    def __len__(self) -> int:
        return len(self._cells)

    def has(self, name: str) -> bool:
        """Whether a column of this modern name is written in the table."""
        return name in self._names

    def column(self, name: str) -> NDArray[np.float64]:
        """Give a column (volumes,) by its modern name, computing an expansion that is absent."""
        if name in self._names:
            written = self._names[name]
            return to_numbers(self._cells[written], f"{self.path}, column {written}")
        if name.endswith("_power2"):
            with np.errstate(over="ignore"):
                return self.column(name.removesuffix("_power2")) ** 2
        if name.endswith("_derivative1"):
            return np.diff(self.column(name.removesuffix("_derivative1")), prepend=np.nan)
        raise DataError(self.no_match(name))

    def complete(self, name: str, retained: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Give a column that has a value at every retained volume."""
        values = self.column(name)
        # A difference has no first value. As in nilearn, the next one stands in for it.
        if np.isnan(values[0]) and _DIFFERENCES.search(name) and retained[1:].any():
            values[0] = values[1:][retained[1:]][0]
        gaps = np.flatnonzero(retained & ~np.isfinite(values))
        if len(gaps):
            raise DataError(
                f"{self.path}: {name} has no value in row {gaps[0] + 1} ({len(gaps)} rows in "
                "all). Repair the table, or choose other --confounds."
            )
        return values

    def no_match(self, pattern: str) -> str:
        """Say that the table lacks a column, and what might have been meant."""
        close = ", ".join(nearest(pattern, [*STRATEGIES, *self.header]))
        advice = f"Did you mean {close}?" if close else f"It has: {first_few(self.header, 30)}."
        return f"{self.path} has no column {pattern!r}. {advice}"


class RunConfounds:
    """A run's confounds as one table: fMRIPrep's columns and those of ``--extra-confounds``."""

    def __init__(self, run: RunFiles) -> None:
        self._run = run
        extra = [ConfoundsTable(path) for path in run.extra_confounds or ()]
        own = [ConfoundsTable(confounds_file(run))] if run.confounds or not extra else []
        self._tables = [*own, *extra]
        self.path = self._tables[0].path
        self.own_header = own[0].header if own else []
        self.extra_header: list[str] = []
        for table in extra:
            self.extra_header += table.header
        self.header = [*self.own_header, *self.extra_header]

    def __len__(self) -> int:
        return len(self._tables[0])

    def check_length(self, n_volumes: int, table: ConfoundsTable | None = None) -> None:
        """Refuse the first table, or the one given, unless it has a row for each volume."""
        table = self._tables[0] if table is None else table
        if len(table) != n_volumes:
            raise DataError(
                f"{table.path} has {len(table)} rows, and {self._run.data.name} has {n_volumes} "
                "volumes. They must come from the same preprocessing, with one line of column "
                "names and no volumes removed."
            )

    def table_of(self, name: str) -> ConfoundsTable:
        """Find the one table that has a column, or else what it is computed from."""
        having = [table for table in self._tables if table.has(name)]
        having = having or [table for table in self._tables if matching(name, table.header)]
        if not having:
            raise DataError(self.no_match(name))
        if len(having) > 1:
            raise DataError(
                f"{having[0].path} and {having[1].path} both have a column {name!r}. Rename one."
            )
        self.check_length(len(self), having[0])
        return having[0]

    def column(self, name: str) -> NDArray[np.float64]:
        """Give a column (volumes,) by its modern name."""
        return self.table_of(name).column(name)

    def complete(
        self, names: Sequence[str], retained: NDArray[np.bool_]
    ) -> dict[str, NDArray[np.float64]]:
        """Give columns that have a value at every retained volume."""
        self.check_length(len(retained))
        return {name: self.table_of(name).complete(name, retained) for name in names}

    def no_match(self, pattern: str) -> str:
        """Say that no table has a column, and what they do have."""
        if self._run.extra_confounds == ():
            return (
                f"--extra-confounds has no table named for {self._run.stem}, and {self.path} has "
                f"no column {pattern!r}. Add the table, or leave the run out with --exclude."
            )
        text = self._tables[0].no_match(pattern)
        for table in self._tables[1:]:
            text += f" Nor has {table.path}, whose columns are: {first_few(table.header, 30)}."
        return text


def needs_table(denoising: Denoising) -> bool:
    """Whether these settings cannot do without fMRIPrep's confounds."""
    return any(item != "none" for item in denoising.confounds) or denoising.fd_thresh is not None


def confounds_file(run: RunFiles) -> Path:
    """Give the one confounds table of a run."""
    if not run.confounds:
        raise MissingInputError(
            f"There is no confounds table for {run.data}. Restore fMRIPrep's "
            "desc-confounds_timeseries.tsv, or use --confounds none without --fd-thresh."
        )
    if len(run.confounds) > 1:
        raise DataError(f"{run.confounds[0]} and {run.confounds[1]} both apply to it. Remove one.")
    return run.confounds[0]


def mean_displacement(tables: Sequence[Path]) -> float | None:
    """Average a run's framewise displacement, if its one table of confounds can give it."""
    with contextlib.suppress(GmaError):
        if len(tables) == 1:
            values = ConfoundsTable(tables[0]).column("framewise_displacement")
            return None if np.isnan(values).all() else float(np.nanmean(values))
    return None


def read_confounds(run: RunFiles, denoising: Denoising, usable: NDArray[np.bool_]) -> Confounds:
    """Choose the columns, and censor further the volumes that are ``usable`` (volumes,) so far."""
    retained = usable.copy()
    retained[: denoising.dummy_scans or 0] = False
    flags_dummies = denoising.dummy_scans is None and run.confounds
    confounds = Confounds({}, retained)
    if needs_table(denoising) or flags_dummies or run.extra_confounds:
        confounds = _from_tables(run, denoising, retained)
    motion = any(name.startswith((*_MOTION, "aroma_motion")) for name in confounds.columns)
    warnings = (*confounds.warnings, *denoiser_warnings(run, removes_motion=motion))
    return replace(confounds, warnings=warnings)


def _from_tables(run: RunFiles, denoising: Denoising, retained: NDArray[np.bool_]) -> Confounds:
    table = RunConfounds(run)
    table.check_length(len(retained))
    names, warnings = _choose_columns(denoising.confounds, table, run.confounds_sidecar)
    # Regressing a spike out would leave a zero for the lags to reach, so it censors instead.
    spikes = [name for name in names if name.startswith(_SPIKES)]
    if denoising.dummy_scans is None:
        spikes += matching("non_steady_state_outlier*", table.own_header)
    for name in spikes:
        retained &= ~(table.column(name) > 0)
    if denoising.fd_thresh is not None:
        displacement = table.column("framewise_displacement")
        unknown = np.isnan(displacement[1:])
        if unknown.all():
            path = table.table_of("framewise_displacement").path
            raise DataError(f"{path} has no framewise displacement values for --fd-thresh.")
        if unknown.any():
            text = f"{unknown.sum()} volume(s) with unknown displacement are censored."
            warnings.append(SeriesCode.DISPLACEMENT_UNKNOWN(text))
        retained &= ~(displacement > denoising.fd_thresh)
        retained[1:] &= ~unknown
    columns = table.complete([name for name in names if name not in spikes], retained)
    cosines = matching("cosine*", table.own_header)
    filtered = bool(cosines) and set(cosines) <= set(columns)
    asked = any(modern(item).startswith("cosine") for item in denoising.confounds)
    if filtered and not asked and denoising.high_pass < 1 / 128:
        text = (
            "CompCor components need fMRIPrep's cosines, so the series are high-pass filtered at "
            f"{FMRIPREP_HIGH_PASS} Hz although --high-pass is {denoising.high_pass:g}."
        )
        warnings.append(SeriesCode.COMPCOR_COSINES(text))
    extra = tuple(name for name in names if table.table_of(name).path not in run.confounds)
    if table.extra_header and not extra:
        text = (
            "--confounds names no column of --extra-confounds, so none was removed. Add any of: "
            f"{first_few(table.extra_header, 30)}."
        )
        warnings.append(SeriesCode.EXTRA_CONFOUNDS_UNUSED(text))
    high_pass = FMRIPREP_HIGH_PASS if filtered else 0.0
    return Confounds(columns, retained, high_pass, tuple(warnings), extra)


def modern(name: str) -> str:
    """Spell a column as one name, whichever version of fMRIPrep wrote it.

    >>> [modern(name) for name in ("RotX", "aCompCor00", "cosine00", "FramewiseDisplacement")]
    ['rot_x', 'a_comp_cor_00', 'cosine_00', 'framewise_displacement']
    """
    name = _OLD_NAMES.get(name) or re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    name = re.sub(r"_hash-[\w+]+$", "", name)  # XCP-D can append its settings' hash
    name = name.replace(" ", "_").replace("aromaaggr_comp", "aroma_motion")
    return re.sub(r"(comp_cor|cosine|outlier|aroma_motion)(\d+)$", r"\1_\2", name)


def is_occasional(pattern: str) -> bool:
    """Whether a glob may rightly match nothing in a run."""
    return is_glob(pattern) and modern(pattern).startswith(_OCCASIONAL)


def is_glob(pattern: str) -> bool:
    """Whether a name has wildcards."""
    return any(mark in pattern for mark in "*?[")


def matching(pattern: str, header: Sequence[str]) -> list[str]:
    """Give the modern names of the columns that a name or a glob asks for."""
    if pattern in header:
        return [modern(pattern)]
    if is_glob(pattern):
        names = []
        for name in header:
            if fnmatchcase(name, pattern) or fnmatchcase(modern(name), modern(pattern)):
                names.append(modern(name))
        return names
    # Derivatives and squares are computed where an old table lacks them.
    base = modern(pattern).removesuffix("_power2").removesuffix("_derivative1")
    present = {modern(name) for name in header}
    return [modern(pattern)] if {base, modern(pattern)} & present else []


def _choose_columns(
    wanted: Sequence[str], table: RunConfounds, sidecar: Path | None
) -> tuple[list[str], list[Finding]]:
    """Give the modern names of the columns, in one order, and any warnings."""
    chosen: set[str] = set()
    warnings: list[Finding] = []
    for item in wanted:
        if item == "acompcor":
            components, warnings = _anatomical_components(table.header, table.path, sidecar)
            chosen.update(components)
        for pattern in STRATEGIES.get(item, (item,)):
            names = matching(pattern, table.header)
            if not names and not is_occasional(pattern):
                raise DataError(table.no_match(pattern))
            chosen.update(names)
    if any("_comp_cor_" in name or name.startswith("edge_comp") for name in chosen):
        # The components were computed from data with these cosines removed.
        chosen.update(matching("cosine*", table.own_header))
    return sorted(chosen), warnings


def _anatomical_components(
    header: Sequence[str], path: Path, sidecar: Path | None
) -> tuple[list[str], list[Finding]]:
    """Take the first components of the combined white matter and CSF mask."""
    names = [name for name in map(modern, header) if re.fullmatch(r"a_comp_cor_\d+", name)]
    names.sort(key=lambda name: int(name.rpartition("_")[2]))
    described = read_json(sidecar) if sidecar else {}
    masks = {modern(k): v.get("Mask") for k, v in described.items() if isinstance(v, dict)}
    warnings = []
    if any(masks.get(name) for name in names):
        # Some versions number the CSF, white matter and combined components in one series.
        names = [name for name in names if masks.get(name) == "combined"]
    elif len(names) > N_COMPCOR and not matching("[cw]_comp_cor_*", header):
        text = (
            "No sidecar says which mask each aCompCor component is from, so the first "
            f"{N_COMPCOR} were taken."
        )
        warnings.append(SeriesCode.COMPCOR_MASK_UNKNOWN(text))
    if not names:
        raise DataError(
            f"{path} has no aCompCor components of the combined mask. Choose other --confounds."
        )
    if len(names) < N_COMPCOR:
        text = f"There are only {len(names)} aCompCor components, not {N_COMPCOR}."
        warnings.append(SeriesCode.COMPCOR_FEW(text))
    return names[:N_COMPCOR], warnings
