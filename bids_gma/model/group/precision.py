"""W⁻¹ = (H⁻¹ + Λ)⁻¹: how precisely each participant's own paths measure the group's.

Given σ₁, s² = σ₂²(1 − δ²) and κ = δσ₂/σ₁, a participant's estimate b̂ has the covariance

    H⁻¹ = v_a·pp' + v_b·uu' + v_e·ee',   p = (1, 0, κ),  u = (0, −1, Â),  e = (0, 0, 1)

with v_a = σ₁²/S_zz, v_b = s²/s11 and v_e = s²/S_zz. A and B are uncorrelated in W, so its LDL'
factor has two off-diagonal elements. Written out on (K, N) arrays it is about twelve times faster
than LAPACK on K·N matrices of 3 × 3.
"""

import numpy as np

from bids_gma.model.algebra import Floats
from bids_gma.model.first_level.reduced import Reduced
from bids_gma.model.group.covariates import Covariates

# Where each element of a symmetric 3 × 3 matrix stands among (AA, BB, CC, AB, AC, BC).
SYMMETRIC = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


class Precision:
    """The factored W of K × N participants, for variances σ₁², s² (K, N) and Λ (K, 3)."""

    def __init__(self, fit: Reduced, var1: Floats, s2: Floats, kappa: Floats, lam: Floats) -> None:
        lam_a, lam_b, lam_c = lam.T[:, :, None]
        self.v_a = var1 / fit.s_zz
        self.v_b = s2 / fit.s11
        self.v_e = s2 / fit.s_zz
        self.inverse_a = 1 / (self.v_a + lam_a)
        self.inverse_b = 1 / (self.v_b + lam_b)
        # The regression of Ĉ's error on Â's, and minus that on B̂'s.
        self.on_a = kappa * self.v_a * self.inverse_a
        self.on_b = fit.a * self.v_b * self.inverse_b
        rest = self.on_a * kappa * lam_a + self.on_b * fit.a * lam_b
        self.inverse_c = 1 / (rest + self.v_e + lam_c)

    def times(self, vector: Floats) -> Floats:
        """Multiply W⁻¹ by a vector that broadcasts to (3, K, N)."""
        a, b, c = vector
        out = np.empty((3, *self.on_a.shape))
        np.multiply(c - self.on_a * a + self.on_b * b, self.inverse_c, out=out[2])
        np.subtract(self.inverse_a * a, self.on_a * out[2], out=out[0])
        np.add(self.inverse_b * b, self.on_b * out[2], out=out[1])
        return out

    def elements(self) -> Floats:
        """Write out W⁻¹ as (AA, BB, CC, AB, AC, BC): (6, K, N)."""
        out = np.empty((6, *self.on_a.shape))
        out[2] = self.inverse_c
        np.multiply(-self.on_a, self.inverse_c, out=out[4])
        np.multiply(self.on_b, self.inverse_c, out=out[5])
        np.subtract(self.inverse_a, self.on_a * out[4], out=out[0])
        np.add(self.inverse_b, self.on_b * out[5], out=out[1])
        np.multiply(self.on_b, out[4], out=out[3])
        return out


def own_paths(fit: Reduced, kappa: Floats) -> Floats:
    """Compute b̂ (3, K, N): a participant's best paths when κ is given."""
    out = np.empty((3, *kappa.shape))
    out[0] = fit.a
    np.subtract(fit.b0, kappa, out=out[1])
    np.subtract(fit.total, fit.a * out[1], out=out[2])
    return out


def information(design: Covariates, weighted_elements: Floats) -> Floats:
    """Sum (6, K, N) symmetric elements into the coefficients' information (K, 3q, 3q)."""
    blocks: Floats = design.cross(weighted_elements)[SYMMETRIC]
    return blocks.transpose(2, 0, 3, 1, 4).reshape(-1, 3 * design.size, 3 * design.size)


def score(design: Covariates, weighted_vector: Floats) -> Floats:
    """Sum a (3, K, N) vector into the coefficients' score (K, 3q, 1)."""
    return (weighted_vector @ design.matrix).swapaxes(0, 1).reshape(-1, 3 * design.size, 1)
