"""A tiny study laid out as fMRIPrep would, and what plain least squares makes of its runs."""

import contextlib
import io
import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.glm.first_level import make_first_level_design_matrix
from scipy import stats

from bids_gma.cli.main import main
from bids_gma.derivatives.participant import read_participant
from bids_gma.derivatives.paths import AnalysisPaths

MNI = "MNI152NLin2009cAsym"
N_VOLUMES = 90
AFFINE = nib.affines.from_matvec(4 * np.eye(3), [-12, -4, -4])
CENTERS = [(-8, 0, 0), (8, 0, 0)]
SPHERES = ["--mediator", "m=-8,0,0", "--outcome", "r=8,0,0", "--radius", "4.5"]
MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]
STEM = "sub-01_task-stop"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(sep="\t", index=False, na_rep="n/a")
    elif isinstance(content, dict):
        content = json.dumps(content)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def some_events(rng):
    onsets = np.round(np.arange(4, 164, 8) + rng.uniform(0, 3, 20), 2)
    kinds = rng.permutation(["STOP"] * 7 + ["GO"] * 9 + ["NULL"] * 4)
    times = np.round(rng.uniform(0.3, 0.9, 20), 3)
    return pd.DataFrame({"onset": onsets, "duration": 1.5, "trial_type": kinds, "rt": times})


def some_confounds(rng):
    table = pd.DataFrame(rng.normal(0, 0.02, (N_VOLUMES, 6)).cumsum(axis=0), columns=MOTION)
    for name in ("white_matter", "csf", "global_signal"):
        table[name] = rng.normal(9000, 20, N_VOLUMES)
    table["framewise_displacement"] = np.r_[np.nan, rng.uniform(0, 0.3, N_VOLUMES - 1)]
    return table


def response(events, times, hrf="spm"):
    """The sum of each event's exact response: its integral of the HRF, or the HRF itself."""
    late, scale, ratio = {"spm": (16, 1, 0.167), "glover": (12, 0.9, 0.48)}[hrf]

    def shape(gamma, t):
        return gamma(t, 6 / scale, scale=scale) - ratio * gamma(t, late / scale, scale=scale)

    since = times[:, None] - events.onset.to_numpy(float)
    durations = events.duration.to_numpy(float)
    up, down = (shape(stats.gamma.cdf, t.clip(max=32)) for t in (since, since - durations))
    each = np.where(durations == 0, shape(stats.gamma.pdf, since) * (since <= 32), up - down)
    heights = np.asarray(events.get("modulation", np.ones(len(events))), float)
    return each @ heights / shape(stats.gamma.cdf, 32)


def design_matrix(events, tr=2.0, start=0.0, hrf="spm", high_pass=0.008):
    """The exact responses beside nilearn's drift and constant."""
    times = start + tr * np.arange(N_VOLUMES)
    columns = {name: response(rows, times, hrf) for name, rows in events.groupby("trial_type")}
    drift = make_first_level_design_matrix(times, drift_model="cosine", high_pass=high_pass)
    return pd.DataFrame(columns).join(drift.reset_index(drop=True))


@dataclass
class Scan:
    data: np.ndarray
    events: pd.DataFrame
    confounds: pd.DataFrame
    bold: Path
    sidecar: Path
    events_file: Path
    confounds_file: Path

    def save(self):
        self.bold.parent.mkdir(parents=True, exist_ok=True)
        nib.Nifti1Image(self.data, AFFINE).to_filename(self.bold)
        write(self.events_file, self.events)
        write(self.confounds_file, self.confounds)

    def means(self):
        points = nib.affines.apply_affine(AFFINE, np.moveaxis(np.indices((7, 3, 3)), 0, -1))
        inside = (np.linalg.norm(points - center, axis=-1) <= 4.5 for center in CENTERS)
        return np.column_stack([self.data[voxels].mean(axis=0) for voxels in inside])

    def expected(
        self, confounds=None, censored=(), events=None, treatment="STOP", scale=True, **design
    ):
        """Z, M and R by least squares on the design matrix."""
        matrix = design_matrix(self.events if events is None else events, **design)
        confounds = self.confounds[MOTION] if confounds is None else confounds
        keep = ~np.isin(np.arange(N_VOLUMES), censored)
        means = self.means()[keep]
        signals = 100 * means / means.mean(axis=0) if scale else means
        series = np.column_stack([matrix.pop(treatment)[keep], signals])
        nuisance = np.column_stack([matrix, np.reshape(confounds, (N_VOLUMES, -1))])[keep]
        nuisance /= np.abs(nuisance).max(axis=0)
        values = np.zeros((N_VOLUMES, 3))
        values[keep] = series - nuisance @ np.linalg.lstsq(nuisance, series)[0]
        return values


class SmallStudy:
    def __init__(self, folder, derivatives="raw/derivatives/fmriprep", version="24.1.1"):
        self.raw, self.prep, self.out = folder / "raw", folder / derivatives, folder / "out"
        self.paths = AnalysisPaths(self.out, "stop", "x")
        self.log = ""
        write(self.raw / "dataset_description.json", {"Name": "Small", "BIDSVersion": "1.9.0"})
        made_by = {"Name": "fMRIPrep", "Version": version}
        write(self.prep / "dataset_description.json", {"GeneratedBy": [made_by]})

    def add(
        self,
        stem=STEM,
        image=f"space-{MNI}_desc-preproc_bold.nii.gz",
        table="desc-confounds_timeseries.tsv",
        raw_stem=None,
        sidecar=(("RepetitionTime", 2.0),),
    ):
        rng = np.random.default_rng(zlib.crc32(f"{stem}{image}".encode()))
        shared = np.random.default_rng(zlib.crc32(stem.encode()))
        events, confounds = some_events(shared), some_confounds(shared)
        data = rng.normal(1000, 8, (7, 3, 3, N_VOLUMES))
        data += 40 * design_matrix(events)["STOP"].to_numpy() + 30 * confounds["trans_x"].to_numpy()
        func = Path(*(part for part in stem.split("_") if part[:4] in ("sub-", "ses-")), "func")
        scan = Scan(
            data,
            events,
            confounds,
            self.prep / func / f"{stem}_{image}",
            self.prep / func / f"{stem}_{image.partition('.')[0]}.json",
            self.raw / func / f"{raw_stem or stem}_events.tsv",
            self.prep / func / f"{stem}_{table}",
        )
        scan.save()
        if sidecar:
            write(scan.sidecar, dict(sidecar))
        return scan

    def command(self, *options, regions=SPHERES, reports=False):
        words = [self.raw, self.out, "participant", "--name", "x", "--nprocs", "1", *regions]
        words += [] if "--treatment" in options else ["--treatment", "STOP"]
        words += [*options, *([] if reports else ["--skip-reports"])]
        return [str(word) for word in words]

    def run(self, *options, **keywords):
        with contextlib.redirect_stderr(io.StringIO()) as stream:
            code = main(self.command(*options, **keywords))
        self.log = stream.getvalue()
        assert "Traceback" not in self.log
        assert "unforeseen" not in self.log, self.log
        return code

    @property
    def codes(self):
        """The codes of the warnings that the last command showed."""
        return set(re.findall(r" \[(\w+)\]$", self.log, re.MULTILINE))

    def participant(self, label="01"):
        return read_participant(self.paths, label)

    def series(self, *options, **keywords):
        assert self.run("--overwrite", *options, **keywords) == 0, self.log
        (run,) = self.participant().runs
        return run

    def check(self, expected, *options, **keywords):
        run = self.series(*options, **keywords)
        np.testing.assert_allclose(run.values, expected, rtol=0, atol=1e-8)
        return run

    def refuses(self, code, *phrases, options=(), **keywords):
        assert self.run(*options, **keywords) == code, self.log
        assert self.log.count("error: ") == 1, self.log
        for phrase in phrases:
            assert str(phrase) in self.log, self.log

    def estimate(self, parameter, label="01"):
        table = pd.read_table(self.paths.estimates(label))
        return table[(table.delta == 0) & (table.parameter == parameter)].iloc[0]

    def filter(self, **query):
        return ["--bids-filter-file", write(self.raw.parent / "filter.json", {"bold": query})]


def stats_model(folder):
    """Write a model of the study's three conditions and trans_x, with STOP as its contrast."""
    conditions = [f"trial_type.{name}" for name in ("STOP", "GO", "NULL")]
    steps = [
        {"Name": "Factor", "Input": ["trial_type"]},
        {"Name": "Convolve", "Input": conditions, "Model": "spm"},
    ]
    node = {
        "Level": "Run",
        "Name": "run",
        "GroupBy": ["run", "subject"],
        "Transformations": {"Transformer": "pybids-transforms-v1", "Instructions": steps},
        "Model": {"Type": "glm", "X": [*conditions, "trans_x", 1]},
        "Contrasts": [
            {"Name": "STOP", "ConditionList": conditions[:1], "Weights": [1], "Test": "t"}
        ],
    }
    return write(folder / "model.json", {"Name": "m", "BIDSModelVersion": "1.0.0", "Nodes": [node]})


def snapshot(folder, pattern="sub-*/**/*"):
    files = (path for path in folder.glob(pattern) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
