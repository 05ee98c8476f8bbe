"""``baron-kenny``: least squares on everyone's series, stacked."""

import numpy as np

from bids_gma.model.algebra import Floats, solve
from bids_gma.model.group.profiled import Profiled
from bids_gma.model.group.sample import FULL, Accuracy, Solution


class BaronKenny(Profiled):
    """Ordinary mediation, as if everyone were one participant."""

    pooled = True

    def solve(self, weights: Floats, delta: Floats, accuracy: Accuracy = FULL) -> Solution:
        """Regress M on Z, and R on M and Z, each in interaction with the covariates."""
        fit, design = self.sample.reduced, self.sample.covariates
        # Each participant's sums of products of Z, M and R.
        zz = fit.s_zz
        zm = zz * fit.a
        zr = zz * fit.total
        mm = fit.s11 + zm * fit.a
        mr = fit.s11 * fit.b0 + zr * fit.a
        x_zz, x_zm, x_mm = (design.cross(weights * each) for each in (zz, zm, mm))
        y_zm, y_mr, y_zr = ((weights * each @ design.matrix)[..., None] for each in (zm, mr, zr))
        outcome = solve(
            np.block([[x_mm, x_zm], [x_zm, x_zz]]), np.concatenate([y_mr, y_zr], axis=1)
        )
        coefficients = np.concatenate([solve(x_zz, y_zm), outcome], axis=1)
        coefficients = coefficients.reshape(len(weights), 3, -1)
        paths = np.broadcast_to(design.predict(coefficients), (3, *weights.shape))
        return Solution(np.zeros(len(weights)), coefficients, np.zeros((len(weights), 3)), paths)
