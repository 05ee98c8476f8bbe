"""Measure how often series are taken for low-pass filtered, with and without a filter."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter, sosfiltfilt
from scipy.stats import gamma

from benchmarks.calibration.real_noise import DATA, REST, SEMANTIC, load
from benchmarks.markdown import markdown_table
from bids_gma.model.algebra import Floats
from bids_gma.model.diagnostics.bandwidth import MISSING_BELOW, high_frequencies

Noise = Callable[[np.random.Generator, int, float], Floats]
REPETITION_TIMES = (0.4, 0.72, 1.0, 2.0, 3.0, 4.0)
GAPS = (0.1, 0.2, 0.3, 0.4)  # shares of the volumes


def autoregressive(rng: np.random.Generator, n: int, tr: float, memory: float = 2.0) -> Floats:
    """Draw noise whose correlation falls by e in ``memory`` seconds."""
    return np.asarray(lfilter([1], [1, -np.exp(-tr / memory)], rng.normal(size=n + 100))[100:])


def haemodynamic(rng: np.random.Generator, n: int, tr: float, thermal: float) -> Floats:
    """Draw activity seen through the HRF, with a share of ``thermal`` noise in its variance."""
    times = np.arange(0, 32, tr)
    response = gamma.pdf(times, 6) - gamma.pdf(times, 16) / 6
    slow = np.convolve(rng.normal(size=n + len(times) - 1), response, mode="valid")
    return np.asarray(slow / slow.std() + np.sqrt(thermal) * rng.normal(size=n))


def breathing(rng: np.random.Generator, n: int, tr: float) -> Floats:
    """Draw noise under a breathing rhythm that has 30 times its variance."""
    phase = 2 * np.pi * np.cumsum(tr * rng.normal(0.3, 0.02, n))
    return np.asarray(np.sqrt(60) * np.sin(phase) + rng.normal(size=n))


def interpolated(rng: np.random.Generator, n: int, tr: float) -> Floats:
    """Draw the slice that a linear correction of slice timing smooths most."""
    noise = autoregressive(rng, n + 1, tr)
    return (noise[1:] + noise[:-1]) / 2


def ideal(series: Floats, tr: float, low_pass: float = 0.1) -> Floats:
    """Keep 0.01 Hz to ``low_pass`` of the zero-padded Fourier transform, along the last axis."""
    n = series.shape[-1]
    padded = 2 ** int(np.ceil(np.log2(n)))
    hertz = np.fft.rfftfreq(padded, tr)
    spectrum = np.fft.rfft(series - series.mean(axis=-1, keepdims=True), padded)
    return np.fft.irfft(spectrum * ((hertz >= 0.01) & (hertz <= low_pass)), padded)[..., :n]


def butterworth(series: Floats, tr: float, order: int) -> Floats:
    """Keep 0.01 to 0.08 Hz, filtering forward and backward."""
    sections = butter(order, [0.01, 0.08], "bandpass", fs=1 / tr, output="sos")
    return np.asarray(sosfiltfilt(sections, series))


def gaussian(series: Floats, tr: float) -> Floats:
    """Smooth over time, with a standard deviation of 2.8 s."""
    return np.asarray(gaussian_filter1d(series, 2.8 / tr))


ORDINARY: dict[str, Noise] = {
    "autoregressive": autoregressive,
    "nearly a random walk": partial(autoregressive, memory=100.0),
    "haemodynamic, 1% thermal": partial(haemodynamic, thermal=0.01),
    "strong breathing": breathing,
    "linear slice timing": interpolated,
}
FILTERS: dict[str, Callable[[Floats, float], Floats]] = {
    "Fourier, 0.1 Hz": ideal,
    "Butterworth 1, 0.08 Hz": partial(butterworth, order=1),
    "Butterworth 2, 0.08 Hz": partial(butterworth, order=2),
    "Gaussian, 2.8 s": gaussian,
}


def share(series: Floats) -> float:
    """Give the power at the highest frequencies, with no design."""
    return high_frequencies(series, np.isfinite(series), np.empty((len(series), 0)))[0]


def with_gaps(rng: np.random.Generator, series: Floats, gaps: float) -> Floats:
    """Make volumes missing one by one at random, which leaves shorter stretches than bursts do."""
    return np.where(rng.random(len(series)) < gaps, np.nan, series) if gaps else series


def simulated_rows(n_volumes: int, count: int, gaps: float = 0.0) -> Iterator[list[str]]:
    """Give the share of series that are flagged at each TR, for each noise and each filter."""
    rng = np.random.default_rng(0)
    for name in (*ORDINARY, *FILTERS):
        row = [name]
        for tr in REPETITION_TIMES:
            flagged = 0
            for _ in range(count):
                series = ORDINARY.get(name, autoregressive)(rng, n_volumes, tr)
                if name in FILTERS:
                    series = FILTERS[name](series, tr)
                flagged += share(with_gaps(rng, series, gaps)) < MISSING_BELOW
            row.append(f"{flagged / count:.1%}")
        yield row


def real_series() -> dict[str, tuple[list[Floats], float]]:
    """Give each real study's series, one for each run and region, and its TR."""
    stop = pd.read_table(DATA / "series" / "stopsignal.tsv")[["M", "R"]].to_numpy()
    dots = []
    for path in sorted((DATA / "dots").glob("derivatives/rois/sub-*/func/*_timeseries.tsv")):
        dots += list(pd.read_table(path).to_numpy().T)
    return {
        "stopsignal": (list(stop.T.reshape(-1, 184)), 2.0),
        "dots": (dots, 3.36),
        "semantic": (list(np.concatenate(load(SEMANTIC).swapaxes(1, 2))), 3.6),
        "rest": (list(np.concatenate(load(REST).swapaxes(1, 2))), 5.0),
    }


def real_rows() -> Iterator[list[str]]:
    """Count the real series that are flagged as they are, and after a filter at 0.08 Hz."""
    rng = np.random.default_rng(0)
    for name, (series, tr) in real_series().items():
        smooth = [ideal(np.nan_to_num(each), tr, 0.08) for each in series]
        for gaps in (0.0, *GAPS):
            shares = np.array([share(with_gaps(rng, each, gaps)) for each in series])
            filtered = np.array([share(with_gaps(rng, each, gaps)) for each in smooth])
            counts = [str(np.sum(each < MISSING_BELOW)) for each in (shares, filtered)]
            yield [name, f"{gaps:.0%}", str(len(series)), f"{np.nanmin(shares):.3f}", *counts]


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bandwidth", description=__doc__)
    parser.add_argument("--series", type=int, default=500, help="in each cell")
    count = parser.parse_args(argv).series
    if DATA.is_dir():
        header = ["study", "missing", "series", "lowest power", "flagged", "flagged once filtered"]
        print(markdown_table(header, real_rows()), end="\n\n", flush=True)
    cases = [(n_volumes, 0.0) for n_volumes in (60, 200, 1000)]
    cases += [(200, gaps) for gaps in GAPS]
    for n_volumes, gaps in cases:
        title = f"{n_volumes} volumes, {gaps:.0%} missing"
        header = [title, *(f"TR {tr:g} s" for tr in REPETITION_TIMES)]
        rows = simulated_rows(n_volumes, count, gaps)
        print(markdown_table(header, rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
