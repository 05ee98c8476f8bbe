"""Find series that a low-pass filter has left without their high frequencies.

Measured BOLD has noise of its own at every frequency, so its changes from volume to volume are
about as strong at the highest frequencies as on average, or stronger, however slow the rest is.
benchmarks/bandwidth.py measures how far ordinary and filtered series lie from the threshold.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bids_gma.model.algebra import Flags, Floats, Indices

MISSING_BELOW = 0.01  # the power at the highest frequencies, as a share of the average

# In changes. Wide windows see a narrower empty band, and narrow ones fit between censored volumes.
_WIDTHS = (24, 12)
_WINDOWS_PER_WIDTH = 3
_FREQUENCIES = np.linspace(0, 0.5, 201)  # cycles per volume
_HIGHEST = _FREQUENCIES >= 0.425
_ABOVE_DRIFT = _FREQUENCIES >= 0.025
_FADED = 0.1  # of the peak
_ROUNDING = 1e-12


def low_pass_cutoff(regions: Floats, retained: Flags, design: Floats) -> float | None:
    """Give roughly where the frequencies of a filtered run end, in cycles per volume, or ``None``.

    One filtered column of ``regions`` (volumes, regions) is enough. They are best given before
    confounds are regressed out, which puts high frequencies back. ``design`` (volumes, k) holds Z
    and any other regressors: what they explain is smooth with no filter. A run with too few
    volumes in a row to tell, under about 50, gives ``None``.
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
    windows = _windows(retained)
    if windows is None:  # censored volumes were filtered with the rest, if they have values
        windows = _windows(finite[:, 0])
    if windows is None or not paired.any():
        return unknown
    columns = np.where(finite, columns, 0.0)
    largest = np.abs(columns[retained]).max(axis=0)
    changes = np.diff(columns / np.where(largest > 0, largest, 1.0), axis=0)
    changes -= changes[paired].mean(axis=0)
    own, regressors = changes[:, 0], changes[:, 1:]
    left = own - regressors @ np.linalg.lstsq(regressors[paired], own[paired], rcond=None)[0]
    if left[windows].std() <= _ROUNDING:
        return unknown
    spectrum = _spectrum(own[windows])
    average = min(spectrum[_ABOVE_DRIFT].mean(), _spectrum(left[windows])[_ABOVE_DRIFT].mean())
    return float(spectrum[_HIGHEST].mean() / average), spectrum


def _windows(usable: Flags) -> Indices | None:
    """Index the runs of changes (windows, width) among usable volumes, as wide as can be."""
    for width in _WIDTHS:
        if len(usable) > width:
            starts = np.flatnonzero(sliding_window_view(usable, width + 1).all(axis=1))
            if len(starts) >= _WINDOWS_PER_WIDTH * width:
                return starts[:, None] + np.arange(width)
    return None


def _spectrum(windows: Floats) -> Floats:
    """Give Capon's estimate of the power at ``_FREQUENCIES``, which is 1 for unit white noise.

    Unlike a periodogram of such short windows, it lets no power leak into an empty band.
    """
    count, width = windows.shape
    covariance = windows.T @ windows / count
    covariance += _ROUNDING * (np.trace(covariance) + _ROUNDING**2) * np.eye(width)
    waves = np.exp(2j * np.pi * np.outer(np.arange(width), _FREQUENCIES))
    inverse_power = np.sum(waves.conj() * np.linalg.solve(covariance, waves), axis=0).real
    return np.asarray(width / inverse_power)
