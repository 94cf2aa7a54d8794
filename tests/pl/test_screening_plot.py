import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import debridge as db
from debridge.errors import InputError


def test_curves_are_the_kernel_density_and_its_log_derivative(alon):
    db.tl.ebs(alon, "tissue", bandwidth=0.7)
    z = alon.var["ebs_z"].to_numpy()
    density = stats.gaussian_kde(z, 0.7 / z.std(ddof=1))
    left, right = Figure().subplots(1, 2)
    assert db.pl.ebs_density(alon, ax=left) is left
    x, y = left.lines[0].get_data()
    np.testing.assert_allclose(y, density(x), atol=1e-4)
    x, y = db.pl.ebs_density(alon, log_derivative=True, ax=right).lines[1].get_data()
    assert x.size == alon.var["ebs_selected"].sum()
    np.testing.assert_allclose(y, (density.logpdf(x + 1e-4) - density.logpdf(x - 1e-4)) / 2e-4, atol=1e-4)


def test_another_methods_result_is_refused(alon):
    db.tl.moderated_t(alon, "tissue")
    with pytest.raises(InputError, match="'ebe'"):
        db.pl.ebs_density(alon, "moderated_t")
