"""Find series that a low-pass filter has left without their high frequencies.

Measured BOLD has noise of its own at every frequency, so its changes from volume to volume are
about as strong at the highest frequencies as on average, or stronger, however slow the rest is.
benchmarks/bandwidth.py measures how far ordinary and filtered series lie from the threshold.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bids_gma.model.algebra import Flags, Floats, Indices

MISSING_BELOW = 0.01  # the power at the highest frequencies, as a share of the average

# The windows that are needed, by their width in changes. Wide windows see a narrower empty band,
# and narrow ones fit between censored volumes.
_WIDE = {24: 72, 12: 36}
_NARROW = {8: 16, 7: 15, 6: 14, 5: 13, 4: 12}
_FEWEST_VOLUMES = 49  # in fewer, a steep drift can pass for a filter
_FREQUENCIES = np.linspace(0, 0.5, 201)  # cycles per volume
_HIGHEST = _FREQUENCIES >= 0.425
_ABOVE_DRIFT = _FREQUENCIES >= 0.025
_FADED = 0.1  # of the peak
_ROUNDING = 1e-12


def low_pass_cutoff(regions: Floats, retained: Flags, design: Floats) -> float | None:
    """Give roughly where the frequencies of a filtered run end, in cycles per volume, or ``None``.

    One filtered column of ``regions`` (volumes, regions) is enough. They are best given before
    confounds are regressed out, which puts high frequencies back. ``design`` (volumes, k) holds Z
    and any other regressors: what they explain is smooth with no filter. A run of under about
    50 volumes, or with too few stretches of five in a row, gives ``None``.
    """
    for series in regions.T:
        share, spectrum = high_frequencies(series, retained, design)
        if share < MISSING_BELOW:
            return float(_FREQUENCIES[spectrum >= _FADED * spectrum.max()][-1])
    return None


def high_frequencies(series: Floats, retained: Flags, design: Floats) -> tuple[float, Floats]:
    """Give the power of a series' changes at the highest frequencies, and their whole spectrum.

    The power is a share of the average that drift and the ``design`` leave, or NaN if it cannot be
    told.
    """
    unknown = np.nan, np.zeros(len(_FREQUENCIES))
    columns = np.column_stack([series, design])
    finite = np.isfinite(columns)
    retained = retained & finite.all(axis=1)
    paired = retained[1:] & retained[:-1]
    choices = _choices_of_windows(retained, finite[:, 0])
    if len(series) < _FEWEST_VOLUMES or not paired.any():
        return unknown
    columns = np.where(finite, columns, 0.0)
    largest = np.abs(columns[retained]).max(axis=0)
    changes = np.diff(columns / np.where(largest > 0, largest, 1.0), axis=0)
    changes -= changes[paired].mean(axis=0)
    own, regressors = changes[:, 0], changes[:, 1:]
    left = own - regressors @ np.linalg.lstsq(regressors[paired], own[paired], rcond=None)[0]
    found = []
    for windows in choices:
        if left[windows].std() <= _ROUNDING:
            continue
        spectrum = _spectrum(own[windows])
        average = min(spectrum[_ABOVE_DRIFT].mean(), _spectrum(left[windows])[_ABOVE_DRIFT].mean())
        found.append((float(spectrum[_HIGHEST].mean() / average), spectrum))
    return min(found, key=lambda each: each[0], default=unknown)


def _choices_of_windows(retained: Flags, filled: Flags) -> list[Indices]:
    """Give wide windows of retained volumes, or else both ways of doing without them.

    Censored volumes that have values may have been filtered with the rest, or filled in later.
    """
    wide = _windows(retained, _WIDE)
    if wide is not None:
        return [wide]
    choices = _windows(filled, _WIDE), _windows(retained, _NARROW)
    return [windows for windows in choices if windows is not None]


def _windows(usable: Flags, needed: dict[int, int]) -> Indices | None:
    """Index the runs of changes (windows, width) among usable volumes, as wide as can be."""
    for width, fewest in needed.items():
        if len(usable) > width:
            starts = np.flatnonzero(sliding_window_view(usable, width + 1).all(axis=1))
            if len(starts) >= fewest:
                return starts[:, None] + np.arange(width)
    return None


def _spectrum(windows: Floats) -> Floats:
    """Give Capon's estimate of the power at ``_FREQUENCIES``, which is 1 for unit white noise.

    Unlike a periodogram of such short windows, it lets no power leak into an empty band.
    """
    count, width = windows.shape
    covariance = windows.T @ windows / count
    if width in _NARROW:  # they are few, and a window read backwards has the same spectrum
        covariance = (covariance + covariance[::-1, ::-1]) / 2
    covariance += _ROUNDING * (np.trace(covariance) + _ROUNDING**2) * np.eye(width)
    waves = np.exp(2j * np.pi * np.outer(np.arange(width), _FREQUENCIES))
    inverse_power = np.sum(waves.conj() * np.linalg.solve(covariance, waves), axis=0).real
    return np.asarray(width / inverse_power)
