"""Participant-level results of a simulated study, written with no images behind them."""

import json
from dataclasses import replace

import pandas as pd

from benchmarks.stored import ANALYSIS, store_participant
from bids_gma.cli.main import main
from bids_gma.derivatives.dataset import prepare_output
from bids_gma.derivatives.paths import AnalysisPaths
from bids_gma.settings.sections import Model
from bids_gma.simulation.populations import fmri_study


class StoredStudy:
    def __init__(self, folder, series=None, nuisance=()):
        self.bids, self.out = folder / "bids", folder / "out"
        self.bids.mkdir(parents=True)
        self.paths = AnalysisPaths(self.out, "t", "x")
        prepare_output(self.out, self.bids, {})
        series = fmri_study(delta=0.3).draw(0, 24, 120) if series is None else series
        self.series = {
            f"{k:02}": self.store(f"{k:02}", [each], nuisance=nuisance)[0]
            for k, each in enumerate(series, 1)
        }

    def store(self, label, series, *, nuisance=(), repetition_time=2.0, left_out=(), **changes):
        analysis = replace(ANALYSIS, model=Model(delta_grid=(-0.9, 0.9, 0.15)), **changes)
        return store_participant(
            self.paths,
            label,
            series,
            analysis,
            nuisance=nuisance,
            repetition_time=repetition_time,
            left_out=left_out,
        )

    def describe(self, **columns):
        table = pd.DataFrame(
            {"participant_id": [f"sub-{label}" for label in self.series], **columns}
        )
        table.to_csv(self.bids / "participants.tsv", sep="\t", index=False)

    def run(self, *options, resamples=0, reports=False):
        fixed = ["--nprocs", "1", "--n-bootstrap", str(resamples)] + ["--skip-reports"] * (
            not reports
        )
        return main([str(self.bids), str(self.out), "group", *fixed, *options])

    def table(self, name):
        path = self.paths.group_table(name)
        return pd.read_csv(path, sep="\t", na_values="n/a")

    def estimates(self, method="bcd"):
        return self.table("estimates").set_index(["method", "parameter"]).loc[method]

    def sidecar(self):
        return json.loads(self.paths.group_table("estimates").with_suffix(".json").read_text())

    def files(self):
        """The results' own files, without the table of all results."""
        own = [path for path in (self.out / "group").iterdir() if path.stem != "results"]
        return {path.name: path.read_bytes() for path in own}
