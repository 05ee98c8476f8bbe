"""Find when each volume was sampled. Image headers are not asked: they often say 1, 0 or 1000.

Where no sidecar records the time within the TR, it is inferred from ``slices``, the raw
``SliceTiming`` as written: empty when the raw sidecars have none, and ``None`` with no sidecars.
"""

import contextlib
import enum
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_gma.errors import DataError, GmaError, MissingInputError
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.study import Dataset, RunFiles
from bids_gma.inputs.tables.text import read_json, read_text

REPETITION_TIMES = (0.02, 30.0)

# Each key's value, with the file that it came from.
Metadata = dict[str, tuple[Any, Path]]

_FIRST_TO_RECORD = (20, 2, 4)
_OLD = "fMRIPrep before 20.2.4"
# The middle of a continuous acquisition's slices is within this share of the TR of 0.5.
_CLOSE = 0.05


class StartSource(enum.StrEnum):
    """Where the time within the TR came from."""

    OPTION = enum.auto()
    SIDECAR = enum.auto()
    ASSUMED = enum.auto()
    UNKNOWN = enum.auto()  # format 1 does not say


@dataclass(frozen=True)
class Timing:
    """Volume k was sampled at ``start_time + k * repetition_time`` seconds."""

    repetition_time: float
    start_time: float
    warnings: tuple[Finding, ...] = ()
    source: StartSource = StartSource.ASSUMED


def read_sidecars(paths: Sequence[Path]) -> Metadata:
    """Merge sidecars, each overriding those before it."""
    metadata = {}
    for path in paths:
        for key, value in read_json(path).items():
            metadata[key] = (value, path)
    return metadata


def same_repetition_time(one: float, other: float) -> bool:
    """Allow for the rounding of different converters."""
    return math.isclose(one, other, rel_tol=1e-3)


def read_timing(run: RunFiles, pipeline: Dataset | None, slice_time_ref: float | None) -> Timing:
    """Take the TR and the start time from the derivative's sidecars, or else from the raw ones."""
    derived = read_sidecars(run.sidecars)
    own = _repetition_time(derived)
    recorded = derived.get("StartTime", (None,))[0] is not None
    corrected = str(derived.get("SliceTimingCorrected", ("",))[0]).lower()
    known = slice_time_ref is not None or recorded or corrected == "false"
    try:
        raw = read_sidecars(run.raw_sidecars)
    except MissingInputError:  # one that was never fetched matters only if it is needed
        if not (own and known):
            raise
        raw = {}
    original = _repetition_time(raw)
    tr = own or original
    if tr is None:
        if "VolumeTiming" in derived or "VolumeTiming" in raw:
            raise DataError(
                f"{run.data} has VolumeTiming and no RepetitionTime. Lags need evenly spaced "
                "volumes; if they are, add RepetitionTime to its sidecar."
            )
        raise DataError(
            f"No sidecar gives a RepetitionTime for {run.data}. Add it, in seconds, to the run's "
            "JSON file or to the task's task-*_bold.json in the raw dataset."
        )
    # fMRIPrep copies the raw value, so a difference means that one of them was edited afterwards.
    if original and not same_repetition_time(tr, original):
        _, path = raw.get("RepetitionTime") or raw["SamplingFrequency"]
        raise DataError(
            f"The RepetitionTime of {run.data.name} is {tr:g} in its own sidecar and {original:g} "
            f"in {path}. Correct the one that is wrong."
        )
    slices = raw.get("SliceTiming", ((),))[0] if raw else None
    if slice_time_ref is not None:
        warnings = _contradictions(slice_time_ref, tr, derived, slices)
        return Timing(tr, slice_time_ref * tr, warnings, StartSource.OPTION)
    if recorded:
        start = _number(derived, "StartTime")
        if not 0 <= start <= tr:
            raise DataError(
                f"{derived['StartTime'][1]}: StartTime {start:g} is not within the TR of {tr:g} s. "
                "Correct it, or give --slice-time-ref."
            )
        return Timing(tr, start, source=StartSource.SIDECAR)
    if corrected == "false":
        return Timing(tr, 0.0, source=StartSource.SIDECAR)
    if corrected == "true":
        return _assumed(
            tr, slices, "Slice timing was corrected to an unrecorded time", corrected=True
        )
    # The description is that of the last version to write there, so the sidecar is asked too.
    if predates_records(run, pipeline) or ("SkullStripped" in derived and is_fmriprep(pipeline)):
        return _old_fmriprep_timing(tr, slices, run.report)
    if _several(slices):
        return _assumed(
            tr, slices, "No sidecar says whether slice timing was corrected", corrected=False
        )
    return Timing(tr, 0.0)


def _repetition_time(metadata: Metadata) -> float | None:
    if metadata.get("RepetitionTime", (None,))[0] is not None:
        key = "RepetitionTime"
        tr = _number(metadata, key)
    elif isinstance(metadata.get("SamplingFrequency", (None,))[0], int | float):
        key = "SamplingFrequency"
        frequency = _number(metadata, key)
        tr = round(1 / frequency, 9) if frequency else 0.0
    else:
        return None
    low, high = REPETITION_TIMES
    if not low <= tr <= high:
        raise DataError(
            f"{metadata[key][1]}: {key} gives a TR of {tr:g} s, outside {low:g} to {high:g}. "
            "BIDS counts it in seconds, not milliseconds."
        )
    return tr


def _number(metadata: Metadata, key: str) -> float:
    value, path = metadata[key]
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise DataError(f"{path}: {key} is {value!r}. Write it as a number, such as 2.0.")
    return number


def is_fmriprep(pipeline: Dataset | None) -> bool:
    """Whether a dataset says that fMRIPrep made it."""
    return pipeline is not None and pipeline.pipeline.lower().startswith("fmriprep")


def predates_records(run: RunFiles, pipeline: Dataset | None) -> bool:
    """Whether a run's names, or its dataset's version, are from before ``StartTime``."""
    names = [path.name for path in (run.data, *run.confounds)]
    if any("_bold_" in name or name.endswith("_regressors.tsv") for name in names):
        return True
    version = version_of(pipeline)
    return version is not None and is_fmriprep(pipeline) and (1,) <= version < _FIRST_TO_RECORD


def version_of(pipeline: Dataset | None) -> tuple[int, ...] | None:
    """Read the numbers of a pipeline's version."""
    version = re.match(r"v?(\d+)\.(\d+)(?:\.(\d+))?", pipeline.version if pipeline else "")
    return tuple(int(part or 0) for part in version.groups()) if version else None


def _old_fmriprep_timing(tr: float, slices: object, report: Path | None) -> Timing:
    """Time a run that was corrected if it had ``SliceTiming``, unless fMRIPrep was told not to."""
    if slices is not None and not _several(slices):
        return Timing(tr, 0.0)
    applied = _applied(report)
    if applied is False:
        return _assumed(
            tr,
            slices,
            "fMRIPrep's report says that slice timing was not corrected",
            corrected=False,
        )
    if applied:
        reason = f"{_OLD} corrected slice timing, as its report says, without recording to when"
        return _assumed(tr, slices, reason, corrected=True)
    if slices is None:
        reason = f"{_OLD} may have corrected slice timing, and no raw sidecar or report tells"
        return _assumed(tr, slices, reason, corrected=False)
    reason = (
        f"{_OLD} corrected slice timing unless run with --ignore slicetiming, and no sub-*.html "
        "report of it is at hand to say which"
    )
    return _assumed(tr, slices, reason, corrected=True)


def _applied(report: Path | None) -> bool | None:
    """Read a participant's report. The option holds for all runs, so one corrected run tells."""
    try:
        text = read_text(report) if report else ""
    except GmaError:
        return None
    states = re.findall(r"Slice timing correction:\s*(Applied|Not applied)", text)
    return "Applied" in states if states else None


def _contradictions(
    share: float, tr: float, derived: Metadata, slices: object
) -> tuple[Finding, ...]:
    """Compare --slice-time-ref with the recorded start, or else with the slices' span."""
    times = _slice_times(tr, slices)
    record = f"the slices were acquired from {min(times):g} to {max(times):g} s" if times else ""
    advice = _advice(tr, slices)
    with contextlib.suppress(KeyError, DataError):
        start = _number(derived, "StartTime")
        if 0 <= start <= tr:
            times = [start]
            record = f"the sidecar's StartTime is {start:g} s"
            advice = "leave the option out"
    if not times or min(times) - _CLOSE * tr <= share * tr <= max(times) + _CLOSE * tr:
        return ()
    text = (
        f"--slice-time-ref {share:g} puts the volumes {share * tr:g} s into each TR, but {record}. "
        "Here it is a share of the TR, and in fMRIPrep of the slice times' span. To follow the "
        f"record, {advice}."
    )
    return (SeriesCode.SLICE_TIME_CONTRADICTED(text),)


def _assumed(tr: float, slices: object, reason: str, *, corrected: bool) -> Timing:
    """Corrected volumes are put at the mean slice time, where AFNI's 3dTshift aligns them."""
    times = _slice_times(tr, slices)
    if not corrected:
        start = 0.0
    elif times:
        start = sum(times) / len(times)
    else:
        start = tr / 2
    warning = SeriesCode.SLICE_TIME_ASSUMED(
        f"{reason}, so volumes are taken to be sampled {start:g} s into each TR. If that is wrong, "
        f"{_advice(tr, slices)}."
    )
    return Timing(tr, start, (warning,))


def _advice(tr: float, slices: object) -> str:
    times = _slice_times(tr, slices)
    middle = f"{(min(times) + max(times)) / 2 / tr:.3g}" if times else "their mid-time / TR"
    return (
        f"give --slice-time-ref as a share of the TR ({middle} if the slices were aligned to the "
        "middle one, as fMRIPrep usually does; 0 if they were not aligned)"
    )


def _several(slices: object) -> bool:
    return isinstance(slices, list) and len(slices) > 1


def _slice_times(tr: float, slices: object) -> list[float]:
    """Give the slice times, if there are several and all lie within the TR."""
    times = slices if isinstance(slices, list) and len(slices) > 1 else []
    return times if all(isinstance(t, int | float) and 0 <= t <= tr for t in times) else []
