"""The paper's first level (Theorem 2), which leaves the coefficients of Z's lags free."""

from bids_gma.model.algebra import regress_last, triangular
from bids_gma.model.first_level.base import FirstLevel
from bids_gma.model.first_level.gram import Gram
from bids_gma.model.first_level.reduced import Reduced, lag_blocks


class ClosedForm(FirstLevel):
    """Least squares on every lag."""

    frees_z_lags = True

    def solve(self, gram: Gram) -> Reduced:
        """Read the regressions off the triangular factor."""
        p = gram.lags
        tail = gram.factor[:, -3:, -3:]  # S = tail' tail
        pi = regress_last(gram.factor, 3)
        s_zz = tail[:, 0, 0] ** 2
        errors = tail[:, 1:, 1:]
        # The lags of M and R, less what Z and its lags explain.
        order = [*range(p), 3 * p]
        for lag in range(p):
            order += [p + lag, 2 * p + lag]
        own_lags = triangular(gram.factor[:, :, order])[:, p + 1 :, p + 1 :]
        return Reduced(
            a=tail[:, 0, 1] / tail[:, 0, 0],
            total=tail[:, 0, 2] / tail[:, 0, 0],
            s_zz=s_zz,
            s11=tail[:, 1, 1] ** 2,
            b0=tail[:, 1, 2] / tail[:, 1, 1],
            r=tail[:, 2, 2] ** 2,
            n=gram.n,
            pi=pi.reshape(len(gram.n), 3, p, 3).swapaxes(1, 2),
            effect_spread=errors.swapaxes(1, 2) @ errors / s_zz[:, None, None],
            lag_spread=lag_blocks(own_lags, p),
            z_lag_factor=gram.factor[:, :p, :p],
        )
