"""Whether independent estimates differ by more than chance."""

from statistics import NormalDist

import numpy as np

from cureapp.arrays import Floats


def cochran_p(estimates: Floats, widths: Floats, level: float) -> float:
    """The p-value of Cochran's Q, with the standard errors that the intervals' widths imply. It takes two intervals."""
    from scipy.special import chdtrc

    usable = np.isfinite(estimates) & (widths > 0)
    if usable.sum() < 2:
        return np.nan
    errors = widths[usable] / (2 * NormalDist().inv_cdf((1 + level) / 2))
    precisions = errors**-2
    pooled = np.average(estimates[usable], weights=precisions)
    q = precisions @ (estimates[usable] - pooled) ** 2
    return float(chdtrc(usable.sum() - 1, q))
