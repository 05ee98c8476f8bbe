"""How often ``--compare`` finds a difference: where there is none, and where one is planted."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.calibration.real_noise import REST, SEMANTIC, Recording, load
from benchmarks.markdown import markdown_table
from bids_gma.analysis.comparison import fit_sides
from bids_gma.analysis.fit import Choices, GroupSeries
from bids_gma.analysis.verdict import Verdict, side
from bids_gma.api.series import as_participants
from bids_gma.model.algebra import Floats
from bids_gma.model.inference.bootstrap import Bootstrap, Inferred
from bids_gma.simulation.populations import Population, TaskDesign, fmri_study, simulate_errors

# Both sides' series (2, N, T, 3), and their true mean A and B (2, 2).
Drawn = tuple[Floats, Floats]


def simulated(rng: np.random.Generator, cell: "Cell") -> tuple[Floats, Floats]:
    """Draw errors (side, region, N, T) at each person's own noise levels, and no gain."""
    study = cell.study
    sigma = np.exp(rng.standard_normal((cell.count, 2)) * study.sigma_spread) * study.sigma
    errors = simulate_errors(rng, 184, omega=study.omega, sigma=[sigma] * 2, delta=study.delta)
    return np.moveaxis(errors, -1, 1), np.ones((2, cell.count, 1))


def halves(rng: np.random.Generator, cell: "Cell") -> tuple[Floats, Floats]:
    """Cut two random parcels in half, in a random order, and give their gains (region, N, 1)."""
    assert cell.recording
    parcels = load(cell.recording)
    noise = np.moveaxis(parcels[:, :, rng.choice(parcels.shape[2], 2, replace=False)], 2, 0)
    both = rng.permutation(np.split(noise, 2, axis=-1))
    gain = noise.std(axis=2, keepdims=True) ** rng.random()
    return both - both.mean(axis=-1, keepdims=True), gain


@dataclass(frozen=True)
class Cell:
    """Two sides whose people's paths correlate at ``stability``, and differ by ``change`` in B."""

    name: str
    study: Population
    count: int = 60
    stability: float = 0.7
    change: float = 0.0
    lags: int = 2
    recording: Recording | None = None
    one_mediator: bool = False  # and two outcomes
    share_delta: bool = True
    with_bcd: bool = False  # which takes seven times as long

    def draw(self, rng: np.random.Generator) -> Drawn:
        """Draw one study."""
        errors, gain = (halves if self.recording else simulated)(rng, self)
        _, _, count, volumes = errors.shape
        mean = np.reshape(self.study.paths, (3, 1, 1))
        first, other = (self.study.draw_paths(rng, count) - mean for _ in range(2))
        second = self.stability * first + np.sqrt(1 - self.stability**2) * other
        means = np.array([mean, mean + np.reshape([0, self.change, 0], (3, 1, 1))])
        scales = np.array([gain[0], gain[1] / gain[0], gain[1]])
        a, b, c = ((means + np.array([first, second])) * scales).swapaxes(0, 1)
        z = np.array([self.study.treatment(rng, count, volumes) for _ in range(2)])
        m = a * z + errors[:, 0]
        if self.one_mediator:
            z[1], m[1] = z[0], m[0]
        truth = (means * scales).mean(axis=(2, 3))[:, :2]
        return np.stack([z, m, c * z + b * m + errors[:, 1]], axis=-1), truth


def _in_halves(
    name: str, recording: Recording, volumes: int, lags: int, design: TaskDesign
) -> Cell:
    """Size the paths as the calibration's real-noise cells do, for a run of half the length."""
    s = 1.4 / np.sqrt(volumes)
    paths, variances = (3 * s, 0.3, 1.5 * s), ((2.5 * s) ** 2, 0.14**2, (2.5 * s) ** 2)
    study = replace(fmri_study(delta=0, design=design), paths=paths, variances=variances)
    return Cell(name, study, lags=lags, recording=recording, with_bcd=True)


_FMRI = fmri_study(delta=-0.4)
_REST = _in_halves("halves of rest, N = 120", REST, 39, 1, TaskDesign(5.0, 30, 60, blocks=True))
_SEMANTIC = _in_halves("halves of semantic, N = 60", SEMANTIC, 99, 2, TaskDesign(3.6))
CELLS = (
    Cell("N = 60, sides correlated at 0.7", _FMRI, with_bcd=True),
    Cell("N = 60, the same paths on both sides", _FMRI, stability=1),
    Cell("N = 30", _FMRI, count=30),
    Cell("N = 60, one mediator and two outcomes", _FMRI, one_mediator=True, share_delta=False),
    Cell("N = 60, λ(A) = 0.003", replace(_FMRI, variances=(0.003, 0.02, 0.025))),
    _REST,
    _SEMANTIC,
    replace(_SEMANTIC, name="the same, each half with its own δ", share_delta=False),
    Cell("N = 60, B higher by 0.5", _FMRI, change=0.5, with_bcd=True),
    replace(_REST, name="halves of rest, B higher by 0.5", change=0.5),
    replace(_SEMANTIC, name="halves of semantic, B higher by 0.5", change=0.5, with_bcd=False),
)
_COLUMNS = (
    "`slope` finds a difference in B", "in AB", "covers the true one in AB", "cannot tell",
    "its mean error in B", "`bcd` finds one in AB", "the verdict claims one",
)  # fmt: skip


def one_study(cell: Cell, seed: Sequence[int], resamples: int) -> list[float]:
    """Give the ``_COLUMNS``. With no ``resamples``, ``bcd`` is not run."""
    series, truth = cell.draw(np.random.default_rng(seed))
    first, second = (GroupSeries(as_participants(each)) for each in series)

    def compare(method: str, plan: Bootstrap) -> Inferred:
        choices = Choices([method], cell.lags, bootstrap=plan)
        fit = fit_sides(first, second, choices, same_regions=cell.share_delta)
        return fit.difference.methods[method]

    slope = compare("slope", Bootstrap())
    b, indirect = (slope.uncertainty[path][1:3] for path in ("B", "AB"))
    true_b, true_indirect = truth[1, 1] - truth[0, 1], truth[1].prod() - truth[0].prod()
    bounded = np.isfinite(b[0])
    found = [abs(side(*b)), abs(side(*indirect)), indirect[0] <= true_indirect <= indirect[1]]
    found += [not bounded, slope["B"] - true_b if bounded else np.nan]
    if not (resamples and cell.with_bcd):
        return [*found, np.nan, np.nan]
    bcd = compare("bcd", Bootstrap(resamples, seed=seed[-1])).uncertainty["AB"][1:3]
    return [*found, abs(side(*bcd)), abs(Verdict({"bcd": bcd, "slope": indirect}).direction)]


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table. Cells whose recording is not beside this checkout are skipped."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare", description=__doc__)
    parser.add_argument("--studies", type=int, default=400, help="for slope")
    parser.add_argument("--bcd-studies", type=int, default=100, help="the first of those")
    parser.add_argument("--resamples", type=int, default=100)
    options, rows = parser.parse_args(argv), []
    for index, cell in enumerate(CELLS):
        if cell.recording and not cell.recording.files:
            continue
        with threadpool_limits(1):
            studies = [
                one_study(cell, (index, k), options.resamples * (k < options.bcd_studies))
                for k in range(options.studies)
            ]
        means = np.ma.masked_invalid(np.array(studies, dtype=float)).mean(axis=0).filled(np.nan)
        forms = (".1%", ".1%", ".1%", ".0%", "+.3f", ".0%", ".0%")
        rows.append([cell.name, *(text.replace("nan%", "") for text in map(format, means, forms))])
    print(markdown_table(["cell", *_COLUMNS], rows))


if __name__ == "__main__":
    main()
