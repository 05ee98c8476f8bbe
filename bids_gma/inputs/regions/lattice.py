"""Spheres at regular steps through any standard space, with the same labels on every grid."""

from dataclasses import dataclass

import numpy as np

from bids_gma.model.algebra import Floats

SPACING = 20
LARGEST_RADIUS = SPACING / 2
# The share of a sphere that must be inside the brain and have signal.
WELL_INSIDE = 0.8

# This reaches 300 mm from the origin, which some templates have at a corner. No centre lies on the
# midline, and the two hemispheres have mirrored ones.
_FIRST_CENTER = np.array([-290.0, -300.0, -300.0])
_SHAPE = (30, 31, 31)


@dataclass(frozen=True)
class Lattice:
    """Spheres of one ``radius``, in mm. Only those in a run's brain are placed on it."""

    radius: float

    @staticmethod
    def centers() -> Floats:
        """Give every centre (n, 3) in mm. The sphere in row k has the label k + 1."""
        return np.asarray(_FIRST_CENTER + SPACING * np.indices(_SHAPE).reshape(3, -1).T)

    @staticmethod
    def center(label: int) -> tuple[float, float, float]:
        """Give one sphere's centre."""
        steps = np.array(np.unravel_index(label - 1, _SHAPE))
        x, y, z = (_FIRST_CENTER + SPACING * steps).tolist()
        return x, y, z

    def coordinates(self, label: int) -> str:
        """Spell a sphere's centre as ``--mediator`` takes it."""
        x, y, z = self.center(label)
        return f"{x:g},{y:g},{z:g}"

    def name(self, label: int) -> str:
        """Name a sphere by its centre.

        >>> Lattice(10).name(14896)
        'sphere(10,0,0)'
        """
        return f"sphere({self.coordinates(label)})"
