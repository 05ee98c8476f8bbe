"""A BIDS Stats Model for the small study."""

from tests.workflows.small_study import write

FACTOR = {"Name": "Factor", "Input": "trial_type"}
CONVOLVE = {"Name": "Convolve", "Input": ["trial_type.*"]}
STOP, GO = "trial_type.STOP", "trial_type.GO"
CONTRASTS = [
    {"Name": "STOP", "ConditionList": [STOP], "Weights": [1], "Test": "t"},
    {"Name": "half", "ConditionList": [STOP, GO], "Weights": ["1/2", -0.5], "Test": "t"},
    {"Name": "any", "ConditionList": [STOP, GO], "Weights": [[1, 0], [0, 1]], "Test": "F"},
]


def model(study, steps=(FACTOR, CONVOLVE), x=("trial_type.*",), top=(), node=(), **glm):
    run = {
        "Level": "Run",
        "Name": "run",
        "GroupBy": ["run", "subject"],
        "Transformations": {"Transformer": "pybids-transforms-v1", "Instructions": list(steps)},
        "Model": {"Type": "glm", "X": [*x, "trans_?", "rot_?", 1], **glm},
        "Contrasts": CONTRASTS,
    }
    content = {"Name": "lab", "BIDSModelVersion": "1.0.0", "Nodes": [run | dict(node)]}
    return ["--model", write(study.raw.parent / "model-lab_smdl.json", content | dict(top))]
