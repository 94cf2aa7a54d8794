import io

import dask.array
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse, stats

import debridge as db
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def drawn(plot, *arguments, **options):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax, **options) is ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax


def texts(labels):
    return [label.get_text() for label in labels]


@pytest.fixture
def adata():
    adata = make_adata((4, 4), 300, shifted=0.3, labels=["_a", r"$\b$"])
    adata.obs["patient"], adata.obs["age"] = list("pqrssrqp"), [30, 31, 32, 33, 33, 35, 36, 37]
    adata.var["symbol"] = ["TWIN", "TWIN", None, *(f"S{number}" for number in range(3, 300))]
    return adata


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_matrix, lambda x: dask.array.from_array(x, (3, 100))]
)
def test_a_genes_pairs_are_joined_past_a_missing_value(adata, form):
    adata.X[1, 7] = np.nan
    own, adata.X = adata.X[:, 7].copy(), form(adata.X)
    db.tl.moderated_t(adata, "group", covariates="patient")
    ax = drawn(db.pl.gene, adata, "moderated_t", "S7")
    first, second, pairs, means = (line.get_ydata() for line in ax.lines)
    np.testing.assert_array_equal([*first, *second], own)
    np.testing.assert_array_equal(pairs, np.append(own, np.nan)[[0, 7, 8, 6, 8, 2, 5, 8, 3, 4, 8]])
    np.testing.assert_allclose(means[::3], [np.nanmean(own[:4]), own[4:].mean()])
    assert ax.get_title().startswith("S7: ") and "1 missing" in ax.get_xticklabels()[0].get_text()


def test_samples_of_one_age_or_batch_are_no_pair(adata):
    adata.obs["batch"] = list("xxyyxxyy")
    db.tl.moderated_t(adata, "group", covariates=["age", "batch"])
    assert texts(drawn(db.pl.gene, adata).get_legend().get_texts()) == ["mean"]


def test_genes_are_named_by_symbol_or_id(adata):
    db.tl.moderated_t(adata, "group")
    ax = drawn(db.pl.heatmap, adata, genes=["g0", "g1", "g2", "S9"])
    assert set(texts(ax.get_yticklabels())) == {"TWIN (g0)", "TWIN (g1)", "g2", "S9"}
    best = adata.var["symbol"][adata.var["moderated_t_pvalue"].idxmin()]
    assert texts(drawn(db.pl.volcano, adata, "moderated_t").texts)[0] == best
    assert texts(drawn(db.pl.top_genes, adata, "moderated_t").get_xticklabels())[0] == best
    for name, message in (
        ("TWIN", "several genes: 'g0' and 'g1'"),
        ("S", "Gene 'S' is not in var_names or var"),
    ):
        with pytest.raises(db.InputError, match=message):
            db.pl.gene(adata, gene=name)


def test_the_heatmap_has_the_best_genes_up_before_down_and_the_reference_first(adata):
    del adata.var["symbol"]
    db.tl.moderated_t(adata, "group", reference=r"$\b$")
    ax, best = drawn(db.pl.heatmap, adata, n_genes=12), db.get.results(adata, "moderated_t")[:12]
    order = [*best.query("effect > 0")["gene"], *best.query("effect < 0")["gene"]]
    assert texts(ax.get_yticklabels()) == order
    np.testing.assert_allclose(
        ax.images[0].get_array(), stats.zscore(adata[[4, 5, 6, 7, 0, 1, 2, 3], order].X).T
    )


def test_the_heatmap_of_log_ratios_keeps_their_sign(adata):
    adata.X = adata.X[4:].repeat(2, axis=0) - adata.X[:4].mean(axis=0)
    db.tl.moderated_t(adata, one_sample=True)
    signs = np.sign(drawn(db.pl.heatmap, adata, n_genes=10).images[0].get_array())
    up = (db.get.results(adata, "moderated_t")["effect"][:10] > 0).sum()
    assert (signs[:up] == 1).all() and (signs[up:] == -1).all()


def test_pca_takes_any_column_and_stores_nothing(adata):
    left, lengths, _ = np.linalg.svd(adata.X - adata.X.mean(axis=0), full_matrices=False)
    scores = np.abs(left * lengths)
    ax = drawn(db.pl.pca, adata, "patient", components=(1, 3))
    assert texts(ax.get_legend().get_texts()) == list("pqrs")
    np.testing.assert_allclose(np.abs(ax.lines[1].get_xydata()), scores[[1, 6]][:, [0, 2]])
    adata.obs["dose"] = pd.array(np.arange(8), "Int64")
    np.testing.assert_array_equal(drawn(db.pl.pca, adata, "dose").collections[0].get_array(), np.arange(8))
    assert not adata.obsm and not adata.uns
    for options, message in (
        ({"color": "nope"}, "'nope' is not in obs"),
        ({"components": (1, 9)}, "from 1 to 7"),
    ):
        with pytest.raises(db.InputError, match=message):
            db.pl.pca(adata, **options)


def test_a_flagged_sample_is_named():
    adata = make_adata((6, 6), 500)
    with pytest.raises(db.InputError, match="check_samples"):
        db.pl.sample_qc(adata)
    adata.X[2] += np.random.default_rng(1).normal(0, 1.5, 500)
    db.pp.check_samples(adata, "group")
    ax = drawn(db.pl.sample_qc, adata)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), adata.obs["qc_variance"][:6])
    assert texts(ax.texts) == texts(drawn(db.pl.pca, adata).texts) == ["s2 (outlier)"]
    with pytest.raises(db.InputError, match="'depth' does not apply"):
        db.pl.sample_qc(adata, "depth")


def test_the_ma_plot_of_shrink_has_the_shrunken_effects(adata):
    db.tl.shrink(adata, "group")
    chosen = adata.var.query("shrink_selected")["shrink_shrunken_effect"]
    np.testing.assert_array_equal(drawn(db.pl.ma, adata, "shrink").lines[1].get_ydata(), chosen)


def test_mean_variance_draws_the_residual_spread_under_its_prior(adata):
    db.tl.moderated_t(adata, "group")
    genes, prior = drawn(db.pl.mean_variance, adata).lines
    pooled = (adata.X[:4].var(axis=0, ddof=1) + adata.X[4:].var(axis=0, ddof=1)) / 2
    np.testing.assert_allclose(genes.get_data(), [adata.X.mean(axis=0), pooled**0.25])
    np.testing.assert_allclose(prior.get_ydata(), adata.uns["moderated_t"]["prior_var"] ** 0.25)
    db.tl.ebs(adata, "group")
    with pytest.raises(db.InputError, match="no variances"):
        db.pl.mean_variance(adata, "ebs")
