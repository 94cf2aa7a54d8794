"""The comparators of Ishwaran & Rao (2003, section 5), and the plain t test."""

import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.stats.multitest import multipletests

import debridge as db
from debridge.errors import DebridgeWarning, InputError
from tests.helpers import make_adata


def run(adata, method, groupby="group", **options):
    db.tl.comparator(adata, groupby, method=method, key_added="it", **options)
    return db.get.results(adata, "it").set_index("gene").loc[adata.var_names]


def test_t_test_equals_scipy():
    adata = make_adata((4, 7))
    adata.X[0, :20] = np.nan
    ours, theirs = run(adata, "t_test"), stats.ttest_ind(adata.X[4:], adata.X[:4], nan_policy="omit")
    np.testing.assert_allclose(ours["t"], theirs.statistic)
    np.testing.assert_allclose(ours["pvalue"], theirs.pvalue)
    np.testing.assert_array_equal(ours["selected"], theirs.pvalue <= 0.05)


def test_a_gene_without_spread_has_no_t():
    adata = make_adata()
    adata.X[:, 0] = np.repeat([1.0, 3.0], 5)
    with pytest.warns(DebridgeWarning, match="1 gene of 200 cannot be tested"):
        table = run(adata, "t_test")
    assert table["score"].isna().tolist() == [True] + [False] * 199


def test_z_test_is_equation_8():
    adata = make_adata((4, 7))
    control, treated = adata.X[:4], adata.X[4:]
    mse = np.mean(4 * control.var(axis=0) + 7 * treated.var(axis=0)) / 9
    z = (treated.mean(axis=0) - control.mean(axis=0)) / np.sqrt(mse * (1 / 4 + 1 / 7))
    table = run(adata, "z_test", alpha=0.01)
    np.testing.assert_allclose(table["z"], z)
    np.testing.assert_array_equal(table["selected"], np.abs(z) >= stats.norm.isf(0.005))


@pytest.mark.parametrize(("method", "theirs"), [("bonferroni",) * 2, ("holm",) * 2, ("bh", "fdr_bh")])
@pytest.mark.parametrize(
    ("variance", "source"), [(None, "moderated_t"), ("pooled", "z_test"), ("gene", "t_test")]
)
def test_adjustments_equal_statsmodels(method, theirs, variance, source):
    adata = make_adata()
    db.tl.moderated_t(adata, "group")
    for name in ("z_test", "t_test"):
        db.tl.comparator(adata, "group", method=name)
    selected, adjusted, *_ = multipletests(adata.var[f"{source}_pvalue"], 0.1, theirs)
    for options in ({"variance": variance}, {"groupby": None, "pvalues": source}):
        table = run(adata, method, alpha=0.1, **options)
        np.testing.assert_allclose(table["adj_pvalue"], adjusted)
        np.testing.assert_array_equal(table["selected"], selected)


@pytest.mark.filterwarnings("ignore:1 gene of 4")
def test_bare_pvalues():
    adata = make_adata(genes=4)
    adata.var["p"] = [0, 1, np.nan, 0.01]
    table = run(adata, "bonferroni", None, pvalues="p")
    np.testing.assert_allclose(table["adj_pvalue"], [0, 1, np.nan, 0.03])
    assert np.isfinite(table["score"].dropna()).all()
    assert list(table["score"].dropna().sort_values().index) == ["g1", "g3", "g0"]


@pytest.mark.parametrize("genes", [12, 300])
def test_bayes_exch_equals_its_integral(genes):
    adata = db.bm.simulate("bam_normal", n_genes=genes, share_de=0.5)
    adata.X[0, ::3] = np.nan
    z = run(adata, "z_test")

    def density(log_variance, power):
        variance = np.exp(log_variance)
        likelihood = np.prod(4 * stats.norm.pdf(z["effect"], scale=np.sqrt(z["se"] ** 2 + variance)))
        return likelihood * stats.invgamma.pdf(variance, 1e-4, scale=1e-4) * variance ** (1 + power)

    mass, first = (integrate.quad(density, -15, 12, (k,), points=[-1, 0, 1], epsabs=0)[0] for k in (0, 1))
    table = run(adata, "bayes_exch")
    assert db.get.fitted(adata, "it")["effect_var"] == pytest.approx(first / mass, rel=1e-3)
    cutoff = stats.norm.isf(0.025) * z["se"] * np.sqrt(1 + z["se"] ** 2 * mass / first)
    np.testing.assert_array_equal(table["selected"], z["effect"].abs() >= cutoff)


def test_bayes_exch_with_clusters_ignores_a_cluster_s_scale():
    adata = make_adata(genes=400)
    adata.X[:, :4] *= 30
    before = run(adata, "bayes_exch", variance="clusters")["score"]
    adata.X[:, :4] *= 5
    np.testing.assert_allclose(run(adata, "bayes_exch", variance="clusters")["score"], before)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("bh", {"pvalues": "p"}, "cannot take groupby"),
        ("bh", {"pvalues": "p", "groupby": None, "variance": "gene"}, "cannot take variance"),
        ("holm", {"variance": "own"}, "variance must be"),
        ("z_test", {"variance": "gene"}, "variance must be"),
        ("t_test", {"trend": True}, "cannot take trend"),
        ("bayes_exch", {}, "at least 3"),
    ],
)
def test_refusals(method, options, message):
    with pytest.raises(InputError, match=message):
        run(make_adata(genes=2), method, **options)
