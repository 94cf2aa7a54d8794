import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import debridge as db
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def drawn(plot, adata, **options):
    ax = Figure().subplots()
    assert plot(adata, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


@pytest.mark.parametrize(("statistic", "law"), [("chi2", stats.chi2(2)), ("f", stats.f(2, 27))])
def test_the_fitted_curve_is_the_density_of_the_root(statistic, law):
    adata = make_adata((10, 10, 10), 500)
    db.tl.stat_mixture(adata, "group", statistic=statistic, overall=True)
    x, y = drawn(db.pl.mixture_fit, adata).lines[0].get_data()
    pi, null, alt = (adata.uns["stat_mixture"][name] for name in ("pi", "null_scale", "alt_scale"))
    expected = (1 - pi) * law.cdf(x**2 / null) + pi * law.cdf(x**2 / alt)
    assert integrate.cumulative_trapezoid(y, x, initial=0) == pytest.approx(expected, abs=1e-3)


def test_the_scales_peak_at_their_estimates_and_the_qq_plot_shows_the_check():
    adata = db.bm.simulate("ji_1")
    db.tl.stat_mixture(adata, statistic="chi2", df=1)
    fitted = db.get.fitted(adata, "stat_mixture")
    peaks = [
        line.get_xdata()[np.argmax(line.get_ydata())] for line in drawn(db.pl.mixture_scales, adata).lines[:2]
    ]
    assert peaks == pytest.approx([fitted["null_scale"], fitted["alt_scale"]], rel=0.05)
    points = drawn(db.pl.mixture_qq, adata, show="alt").lines[0]
    assert np.isin(points.get_ydata(), adata.var["chi2"]).all()
    assert (points.get_xdata() == fitted["alt_check"]["expected"]).all()


@pytest.mark.parametrize("name", ["mixture_fit", "mixture_scales", "mixture_qq"])
def test_odd_names_missing_values_and_other_results(name):
    adata, plot = make_adata((5, 5, 5), shifted=0, labels=["a", "$\\bad{$", "c"]), getattr(db.pl, name)
    adata.X[:, 0], adata.X[0, :50] = 1, np.nan
    db.tl.stat_mixture(adata, "group", reference="a")
    assert "bad" in drawn(plot, adata, group="$\\bad{$").get_title()
    db.tl.moderated_t(adata, "group", reference="a")
    with pytest.raises(db.InputError, match="This plot needs"):
        plot(adata, "moderated_t", group="c")
