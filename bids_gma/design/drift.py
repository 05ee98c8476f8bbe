"""The high-pass filter's cosines, and their removal from a run too long to hold them as columns.

Cosine k is √(2/T)·cos(πk(t + ½)/T), as in nilearn and SPM. Their number K grows with T, so as
columns they take memory in T² and time in T³. They are the rows of the discrete cosine transform,
which applies them all in T·log T.
"""

import numpy as np

from bids_gma.errors import DataError
from bids_gma.model.algebra import Flags, Floats


def drift_orders(n_volumes: int, repetition_time: float, high_pass: float, skip: int = 0) -> range:
    """Give the k of the cosines up to ``high_pass`` Hz, less the ``skip`` slowest."""
    if high_pass * repetition_time >= 0.5:
        raise DataError(
            f"A high-pass cutoff of {high_pass:g} Hz removes everything at a TR of "
            f"{repetition_time:g} s. Give --high-pass in Hz: 0.008 is a period of 125 s."
        )
    return range(skip + 1, int(2 * n_volumes * high_pass * repetition_time) + 1)


def cosine_columns(n_volumes: int, orders: range) -> Floats:
    """Give cosines as an array (cosines, volumes)."""
    angles = np.outer(orders, np.pi / n_volumes * (np.arange(n_volumes) + 0.5))
    return np.asarray(np.sqrt(2 / n_volumes) * np.cos(angles))


class LongDrift:
    """A constant and many cosines C, on a run's ``retained`` (volumes,) volumes."""

    def __init__(self, orders: range, retained: Flags) -> None:
        self.retained = retained
        self.orders = np.array([0, *orders])
        size = len(retained)
        k = self.orders
        # cos a·cos b = (cos(a − b) + cos(a + b))/2, so C'C comes from the transform of the mask.
        angles = np.pi * np.arange(2 * size) / size
        sums = (np.fft.fft(retained, 2 * size) * np.exp(-0.5j * angles)).real
        gram = (sums[np.abs(k[:, None] - k)] + sums[k[:, None] + k]) / 2
        values, vectors = np.linalg.eigh(gram)
        # A long gap leaves some combinations of cosines with nothing but rounding error.
        kept = values > 1e-11 * values[-1]
        self.whitening = vectors[:, kept] / np.sqrt(values[kept])
        self.rank = int(kept.sum())

    def remove(self, series: Floats) -> Floats:
        """Give the least-squares residuals of (retained volumes, columns)."""
        from scipy.fft import dct

        # Solving through C'C squares the rounding error, and a second pass removes it.
        for _ in range(2):
            whole = np.zeros((len(self.retained), series.shape[1]))
            whole[self.retained] = series
            products = dct(whole, 2, axis=0)[self.orders] / 2
            whole[:] = 0
            whole[self.orders] = self.whitening @ (self.whitening.T @ products)
            whole[1:] /= 2
            series = series - dct(whole, 3, axis=0)[self.retained]
        return series
