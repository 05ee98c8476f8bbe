"""Read which temporal filters another pipeline applied to a parcellated series."""

import enum
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from bids_gma.errors import DataError
from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.study import Dataset, RunFiles
from bids_gma.inputs.bids.timing import Metadata, read_sidecars, version_of

# XCP-D 0.5 has keys of its own, and does not record the order.
_OLD_KEYS = ("Freq Band", "High-pass Cutoff", "Low-pass Cutoff")
_XCPD_ORDER = 2
# Until this version XCP-D halved the order that it recorded, since it filters in both directions.
_XCPD_WHOLE_ORDER = (0, 6, 4)
_PADDINGS = ("constant", "odd")
_EXAMPLE = '{"High-pass filter": {"cutoff (Hz)": 0.0078, "Type": "cosine"}}'


class Shape(enum.Enum):
    """How a filter works."""

    BUTTERWORTH = enum.auto()
    COSINE = enum.auto()
    UNKNOWN = enum.auto()


@dataclass(frozen=True)
class Filter:
    """Cutoffs in Hz, 0 for none. A Butterworth filter ran forward and backward at its ``order``."""

    high_pass: float
    low_pass: float
    shape: Shape
    order: int = 0
    padding: Literal["constant", "odd"] = "constant"

    @property
    def cutoffs(self) -> list[float]:
        """Those that there are."""
        return [hertz for hertz in (self.high_pass, self.low_pass) if hertz]

    @property
    def band(self) -> Literal["lowpass", "highpass", "bandpass"]:
        """What it lets through, in scipy's words."""
        if not self.high_pass:
            return "lowpass"
        return "bandpass" if self.low_pass else "highpass"

    def __str__(self) -> str:
        """Name it as a methods text would."""
        cutoffs = " to ".join(f"{hertz:g}" for hertz in self.cutoffs)
        side = self.band.replace("pass", "-pass")
        if self.shape is Shape.BUTTERWORTH:
            return f"a Butterworth {side} filter of order {self.order} at {cutoffs} Hz"
        if self.shape is Shape.COSINE:
            return f"a cosine {side} filter at {cutoffs} Hz"
        return f"a {side} filter at {cutoffs} Hz"


def names_xcpd(dataset: Dataset | None) -> bool:
    """Whether a dataset says that XCP-D made it."""
    return dataset is not None and dataset.pipeline.lower().startswith("xcp")


def is_xcpd(run: RunFiles) -> bool:
    """Whether XCP-D made a table: its dataset says so, or says nothing and the names are its."""
    if run.maker and run.maker.pipeline:
        return names_xcpd(run.maker)
    its_name = re.search(r"_space-.*_(atlas|seg)-.*_stat-mean_", run.data.name)
    return bool(its_name or run.denoised)


def read_filters(run: RunFiles, repetition_time: float) -> tuple[list[Filter], list[Finding]]:
    """Give the filters in the order of their record, and any warnings."""
    records = {path: _entries(read_sidecars([path])) for path in run.denoised}
    differing = [path for path in records if records[path] != records[run.denoised[0]]]
    if differing:
        raise DataError(
            f"{run.denoised[0]} and {differing[0]} record different filters, and either could "
            f"describe {run.data.name}. Move the one that does not away."
        )
    metadata = read_sidecars(run.sidecars)
    keys = [key for key in ("SoftwareFilters", *_OLD_KEYS) if key in metadata]
    if not keys:
        text = (
            "No desc-denoised_bold.json says how the series were filtered. XCP-D's default "
            "low-pass filter makes the lags and the standard errors wrong: put that file beside "
            "the table. If XCP-D did not make it, state SoftwareFilters in its sidecar."
        )
        if is_xcpd(run) and not run.denoised:
            return [], [SeriesCode.UPSTREAM_FILTER_UNKNOWN(text)]
        return [], []
    path = metadata[keys[0]][1]
    nyquist = 0.5 / repetition_time
    version = version_of(run.maker) if is_xcpd(run) else None
    halved = keys[0] in _OLD_KEYS or bool(version and version < _XCPD_WHOLE_ORDER)
    usual = _XCPD_ORDER if is_xcpd(run) or halved else None
    filters, warnings = [], []
    for name, settings in _entries(metadata).items():
        found = _filter(name, settings, usual, path)
        if found is None:
            text = (
                f"{path.name} lists the filter {name!r} with no cutoff that is understood, so it "
                "was not applied to the treatment. If it smoothed the series over time, the lags "
                f"and the standard errors are wrong. Write SoftwareFilters like {_EXAMPLE}."
            )
            warnings.append(SeriesCode.UPSTREAM_FILTER_UNKNOWN(text))
        elif found.high_pass >= (min(found.low_pass, nyquist) or nyquist):
            raise DataError(
                f"{path}: {found} would leave nothing at a TR of {repetition_time:g} s. Give "
                "cutoffs in Hz: a period of 128 s is 0.0078."
            )
        elif found.high_pass or 0 < found.low_pass < nyquist:
            low_pass = found.low_pass if found.low_pass < nyquist else 0.0
            order = max(found.order // 2, 1) if halved else found.order
            filters.append(replace(found, low_pass=low_pass, order=order))
    return filters, warnings


def _entries(metadata: Metadata) -> dict[str, Any]:
    """Give each filter's settings by its name."""
    values = {key: value for key, (value, _) in metadata.items()}
    band = values.get("Freq Band")
    if not isinstance(band, list) or len(band) != 2:
        band = [values.get(key) for key in _OLD_KEYS[1:]]
    if any(band):
        return {"Bandpass filter": dict(zip(_OLD_KEYS[1:], band, strict=True))}
    filters = values.get("SoftwareFilters")
    if isinstance(filters, dict):
        return filters
    return {} if not filters or filters == "n/a" else {str(filters): None}


def _filter(name: str, given: object, usual_order: int | None, path: Path) -> Filter | None:
    settings = {k.lower(): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    cutoffs = {}
    for key, value in settings.items():
        # XCP-D says which side in the key of a band-pass filter, and in the name of the others.
        side = re.search(r"(high|low)\W?pass", key if "pass" in key else name.lower())
        if side and re.search(r"cut\W?off(?! unit)", key):
            number = _number(value, key, path)
            cutoffs[side[1]] = 1 / number if number and key.endswith("(s)") else number
    if not cutoffs:
        return None
    high_pass = cutoffs.get("high", 0.0)
    low_pass = cutoffs.get("low", 0.0)
    kind = f"{name} {settings.get('type', '')}".lower()
    order = settings.get("filter order", settings.get("order", usual_order))
    if "cosine" in kind and not low_pass:
        return Filter(high_pass, 0.0, Shape.COSINE)
    if order is None or ("type" in settings and "butterworth" not in kind):
        return Filter(high_pass, low_pass, Shape.UNKNOWN)
    order = _number(order, "Filter order", path)
    padding = settings.get("padding", _PADDINGS[0])
    if order not in range(1, 21) or padding not in _PADDINGS:
        raise DataError(
            f"{path}: {name!r} needs a Filter order from 1 to 20, and a Padding, if any, of "
            f"{' or '.join(_PADDINGS)}. Correct it."
        )
    return Filter(high_pass, low_pass, Shape.BUTTERWORTH, int(order), padding)


def _number(value: Any, key: str, path: Path) -> float:
    try:
        number = 0.0 if value in (None, "n/a") else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise DataError(f"{path}: the filter's {key} is {value!r}. Write it as a number.")
    return number
