"""Other areas that respond to the task and pass nothing on, for the mediator to stand out from."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from bids_gma.inputs.regions.lattice import Lattice
from bids_gma.simulation.demo.images import RADIUS, REGIONS, Phantom
from bids_gma.simulation.demo.run import SimulatedRun

_CLEARANCE = 3 * RADIUS  # between an area's centre and a named region's


def with_areas(phantom: Phantom) -> Phantom:
    """Add a sphere at every other reference point in the brain, away from the named regions."""
    voxels = np.argwhere(phantom.brain)
    points = voxels @ phantom.affine[:3, :3].T + phantom.affine[:3, 3]
    named = np.array([center for _, center in REGIONS])
    centers = Lattice.centers()[::2]
    in_view = ((centers > points.min(axis=0)) & (centers < points.max(axis=0))).all(axis=1)
    regions = list(phantom.regions)
    for center in centers[in_view]:
        inside = voxels[np.linalg.norm(points - center, axis=1) <= RADIUS]
        if len(inside) and np.linalg.norm(named - center, axis=1).min() > _CLEARANCE:
            area = np.zeros_like(phantom.brain)
            area[tuple(inside.T)] = True
            regions.append(area)
    return replace(phantom, regions=np.array(regions))


def with_series(rng: np.random.Generator, run: SimulatedRun, count: int) -> SimulatedRun:
    """Add the series of ``count`` areas. Someone who activates one strongly activates others."""
    treatment = run.clean[:, 0]
    responses = 0.8 + rng.normal(0, 0.2) + rng.normal(0, 0.3, count)
    noise = lfilter([1], [1, -0.4], rng.normal(0, 0.16, (len(treatment), count)), axis=0)
    series = np.outer(treatment, responses) + noise + run.background[:, None]
    return replace(run, series=np.column_stack([run.series, series]))
