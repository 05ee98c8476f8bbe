import numpy as np

from bids_gma.analysis.parcels import first_levels
from bids_gma.analysis.search import SearchChoices, search_group
from bids_gma.model.first_level.gram import ParcelRun
from bids_gma.model.group.covariates import Covariates
from bids_gma.simulation.brains import planted_tables


def search(tables, **choices):
    values = [t.to_numpy() for t in tables]
    runs = ([ParcelRun(x[:, [0, -1]], x[:, 1:-1], np.ones(len(x), bool))] for x in values)
    people = zip((t.columns[1:-1] for t in tables), first_levels(runs, 1, "gls"), strict=True)
    return search_group(list(people), Covariates.of(len(tables)), SearchChoices(**choices))


def test_each_weakness_has_its_code():
    tables = planted_tables(0, n_participants=60, n_parcels=8, n_volumes=60)
    assert search(tables).findings == ()
    few = [tables[0].drop(columns=[f"parcel{k}" for k in range(5)])]
    few += [t.drop(columns=[f"parcel{k}" for k in range(4)]) for t in tables[1:12]]
    codes = [finding.code for finding in search(few, n_flips=99).findings]
    assert codes == ["small_search", "few_candidates", "few_flips", "parcels_missing"]


def test_p_values_hold_in_null_studies_with_shared_responsiveness():
    studies = [
        planted_tables(seed, n_participants=60, n_parcels=20, shared=0.4, n_volumes=60)
        for seed in range(20)
    ]
    tables = [search(each, n_flips=200).table for each in studies]
    assert np.mean([table.p_value < 0.05 for table in tables]) < 0.05
    assert sum((table.p_fwe < 0.05).any() for table in tables) <= 3
    without_median = [search(each, path_correlation=0, n_flips=1).table for each in studies[:3]]
    assert np.mean([table.p_value < 0.05 for table in without_median]) > 0.2
