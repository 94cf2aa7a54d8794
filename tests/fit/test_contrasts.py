"""Effects and errors against statsmodels, one gene at a time, and the same answer from every form of input."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import debridge as db
from debridge.design.building import build_design
from debridge.design.groups import read_grouping
from debridge.design.question import Question
from debridge.fit.genes import fit_genes
from debridge.fit.weights.source import read_source
from tests.helpers import make_adata

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def fit(adata, **arguments):
    question = Question.from_arguments({"groupby": "group", **arguments})
    design = build_design(
        adata.obs, question, read_grouping(adata.obs, question), None, np.ones(adata.n_obs, bool)
    )
    return fit_genes(adata, read_source(adata, question), design, question)


def with_covariates(adata, seed=0):
    rng = np.random.default_rng(seed)
    adata.obs["age"] = rng.uniform(20, 80, adata.n_obs)
    adata.obs["batch"] = np.resize(["x", "y", "z"], adata.n_obs)
    return adata


def table(adata, **options):
    db.tl.moderated_t(adata, "group", **options)
    return db.get.results(adata, "moderated_t").sort_values(["group", "gene"], ignore_index=True)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@given(
    seed=st.integers(0, 10**6),
    reference=st.sampled_from(["a", "c", "rest", "pairs"]),
    covariates=st.sampled_from([(), ("age",), ("batch", "age")]),
    missing=st.sampled_from([0, 0.1, 0.45]),
)
def test_each_gene_equals_its_own_least_squares(seed, reference, covariates, missing):
    adata = with_covariates(make_adata((4, 7, 5), 8, seed), seed)
    adata.X[np.random.default_rng(seed).random(adata.shape) < missing] = np.nan
    model = pd.get_dummies(adata.obs["group"], dtype=float)
    if covariates:
        model = model.join(pd.get_dummies(adata.obs[list(covariates)], dtype=float))
    fitted = fit(adata, reference=reference, covariates=covariates)
    _, overall_genes, overall = fitted.overall()
    for gene in range(adata.n_vars):
        seen = ~np.isnan(adata.X[:, gene])
        y, x = adata.X[seen, gene], model[seen].to_numpy()
        rank = np.linalg.matrix_rank(x)
        ols = sm.OLS(y, x).fit() if seen.sum() > rank else None
        for comparison in fitted.design.comparisons:
            weights = np.zeros(x.shape[1])
            own = model.columns[:3] == comparison.group
            base = (~own if reference == "rest" else model.columns[:3] == comparison.reference) * x[
                :, :3
            ].sum(0)
            weights[:3] = own - base / max(base.sum(), 1)
            estimable = base.any() and np.linalg.matrix_rank(np.vstack([x, weights]), tol=1e-8) == rank
            tested = fitted.contrast(comparison)
            assert (gene in tested.genes) == (estimable and ols is not None)
            if gene in tested.genes:
                at, contrast = list(tested.genes).index(gene), tested.contrast
                ours = [contrast.effect[at], contrast.unscaled_var[at], contrast.rss[at], contrast.df[at]]
                expected = [
                    weights @ ols.params,
                    weights @ ols.normalized_cov_params @ weights,
                    ols.ssr,
                    ols.df_resid,
                ]
                np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)
        if gene in overall_genes:
            null, at = sm.OLS(y, np.c_[np.ones(y.size), x[:, 3:]]).fit(), list(overall_genes).index(gene)
            expected = [null.ssr - ols.ssr, null.df_resid - ols.df_resid]
            np.testing.assert_allclose(
                [overall.between_ss[at], overall.between_df[at]], expected, rtol=1e-6, atol=1e-9
            )


def test_rest_pools_the_other_samples():
    adata = make_adata((3, 9, 4))
    contrast = next(fit(adata, reference="rest").contrasts()).contrast
    np.testing.assert_allclose(contrast.effect, adata.X[:3].mean(0) - adata.X[3:].mean(0), atol=1e-12)
    np.testing.assert_allclose(contrast.reference.ss, 13 * adata.X[3:].var(0))


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, np.asfortranarray])
@pytest.mark.parametrize("covariates", [(), ("batch", "age")])
def test_forms_give_the_dense_result(form, covariates):
    adata = with_covariates(make_adata((5, 6, 4)))
    draws = np.random.default_rng(1).random(adata.shape)
    adata.X[draws < 0.5] = 0
    adata.X[draws > 0.98] = np.nan
    expected = table(adata.copy(), reference="rest", covariates=covariates)
    adata.X = form(adata.X)
    pd.testing.assert_frame_equal(table(adata, reference="rest", covariates=covariates), expected, rtol=1e-9)


def test_a_view_gives_its_own_result_and_leaves_the_parent_alone():
    adata = make_adata((5, 5, 5))
    view = adata[adata.obs["group"] != "c", :50]
    pd.testing.assert_frame_equal(table(view.copy()), table(view))
    assert list(adata.var) == ["is_de"]
    assert not adata.uns


@pytest.mark.parametrize(
    ("dtype", "offset"), [("float32", 2**14), ("int32", 2**30), ("uint8", 0), ("float64", 2**38)]
)
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_narrow_types_and_large_means_lose_nothing(dtype, offset, form):
    """The values are whole numbers, so every type holds them exactly and only the sums could go wrong."""
    adata = with_covariates(make_adata((30, 40)))
    adata.X = np.round(adata.X * 12).clip(0, 255)
    adata.layers["far"] = form((adata.X + offset).astype(dtype))
    near, far = table(adata), table(adata, layer="far")
    np.testing.assert_allclose(far["se"], near["se"], rtol=1e-11)
    np.testing.assert_allclose(far["effect"], near["effect"], atol=1e-12 + offset * 2.0**-51)


def test_a_covariate_that_explains_nearly_everything_costs_no_digits():
    adata = with_covariates(make_adata((8, 8)))
    expected = table(adata, covariates="batch")
    adata.X = adata.X + 1e6 * (adata.obs[["batch"]] == "x").to_numpy()
    np.testing.assert_allclose(table(adata, covariates="batch")["t"], expected["t"], atol=1e-6)


def test_untestable_genes_change_nothing_for_the_others():
    adata = make_adata()
    expected = table(adata[:, 5:].copy())
    adata.X[:, 0], adata.X[:, 1], adata.X[:5, 2] = np.nan, 0, np.nan
    adata.X[:, 3] = 0.1 + 0.2 * np.arange(10) - 0.2 * np.arange(10)
    adata.X[[1, 2, 3, 4, 6, 7, 8, 9], 4] = np.nan
    with pytest.warns(db.DebridgeWarning, match="5 genes of 200 cannot be tested") as caught:
        found = table(adata)
    assert len(caught) == 1
    untested = found["gene"].isin(adata.var_names[:5])
    assert found.loc[untested, ["score", "effect", "pvalue"]].isna().all(axis=None)
    assert not found.loc[untested, "selected"].any()
    assert found.loc[found.pop("only_in_group"), "gene"].tolist() == ["g2"]
    found = found.drop(columns=["only_in_reference", "n_measured"])
    pd.testing.assert_frame_equal(found[~untested].reset_index(drop=True), expected)


def test_each_stratum_equals_its_own_analysis():
    adata = with_covariates(make_adata((9, 9)))
    adata.obs["batch"] = [*"xxxxyyyyz", *"xxxxxyyyy"]
    with pytest.warns(db.DebridgeWarning, match="Within 'z': No sample has 'b'.*left out"):
        found = table(adata, within="batch")
    for level in "xy":
        ours = found[found["within"] == level].drop(columns="within").reset_index(drop=True)
        pd.testing.assert_frame_equal(ours, table(adata[adata.obs["batch"] == level].copy()))
    assert "moderated_t_t__b_vs_a__x" in adata.var
