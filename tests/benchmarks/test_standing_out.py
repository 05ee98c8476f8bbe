import numpy as np
import pytest

from benchmarks import reference, reference_variants
from benchmarks.planted import available_sources, draw
from bids_gma.analysis.reference import rank_mediator
from bids_gma.model.group.activations import Activations


@pytest.fixture(params=["networks", "real"])
def source(request):
    if request.param not in available_sources():
        pytest.skip("the real datasets are not beside this checkout")
    return request.param


def test_a_planted_mediator_is_supported(source):
    # About seven in ten are, so fewer than three of six has a chance of 7%.
    found = [reference.run_study(source, 120, 0.5, seed, full=False) for seed in range(6)]
    assert sum(each["supported"] for each in found) >= 3


def test_with_nothing_planted_one_region_in_twenty_stands_out(source):
    study = draw(source, 60, 0.0, np.random.default_rng(0))
    people = study.first_levels()
    standing_out = 0
    for region in range(study.regions.shape[2]):
        sample = study.pair(region).sample(study.lags, "gls")
        own = Activations.of(sample.reduced, sample.nuisance_rank)
        standing_out += rank_mediator(own, people, sample.covariates, 1, str(region)).stands_out
    assert standing_out in (3, 4)


def test_the_tables_are_printed(capsys):
    reference.main(
        ["--sources", "networks", "--participants", "30", "--studies", "1", "--planted", "1"]
    )
    assert capsys.readouterr().out.count("| networks | 30 |") == 2
    reference_variants.main(["--sources", "networks", "--studies", "1"])
    assert "| 3 components (in use) |" in capsys.readouterr().out
