import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import debridge as db
from debridge.stats.lowess import weighted_lowess
from debridge.stats.moderation import fit_prior
from debridge.stats.robust_moderation import fit_robust_prior
from tests.helpers import rscript


def draw(genes, seed=0, prior_df=6):
    """Variances on 1 to 8 degrees of freedom around a prior variance of 0.3, and a covariate that is noise."""
    rng = np.random.default_rng(seed)
    df = np.r_[1.0, 8.0, rng.integers(1, 9, genes - 2)]
    return 0.3 * rng.f(df, prior_df), df, rng.normal(8, 2, genes)


@pytest.mark.parametrize(
    ("column", "options"),
    [("t", {}), ("t_trend", {"trend": True}), ("t_robust", {"robust": True}), ("t_legacy", {"legacy": True})],
)
def test_proteins_with_missing_values_get_current_limmas_t(shared, column, options):
    expected = pd.read_csv(shared / "reference/ups1_moderated_t.csv", index_col="protein")[column]
    adata = anndata.read_h5ad(shared / "data/ups1_ramus.h5ad")
    adata = adata[adata.obs["group"].isin(["25000amol", "5000amol"]), expected.index].copy()
    adata.X = np.log2(adata.X.astype(float))
    db.tl.moderated_t(adata, "group", reference="5000amol", **options)
    ours = db.get.results(adata, "moderated_t").set_index("gene")["t"]
    np.testing.assert_allclose(ours[expected.index], expected, rtol=1e-8)


@pytest.mark.r
@pytest.mark.parametrize("robust", [False, True])
def test_unequal_df_give_the_installed_limmas_prior(legacy, robust):
    cases = [(genes, trend) for genes in (40, 150, 3000) for trend in (False, True)]
    tables, expected = [], []
    for case, (genes, trend) in enumerate(cases):
        variances, df, level = draw(genes, seed=case)
        variances[:4] *= [300, 40, 1e-4, 0]
        prior = (fit_robust_prior if robust else fit_prior)(
            variances, df, level if trend else None, legacy=legacy
        )
        tables.append(pd.DataFrame({"case": case, "trend": int(trend), "v": variances, "df": df, "a": level}))
        expected.append(np.c_[prior.var, prior.df])
    theirs = rscript(
        f"""out <- do.call(rbind, lapply(split(x, x$case), function(one) {{
          fit <- limma::squeezeVar(one$v, one$df, if (one$trend[1]) one$a, robust = {str(robust).upper()})
          cbind(rep_len(fit$var.prior, nrow(one)), fit$df.prior)
        }}))""",
        x=pd.concat(tables),
    )
    np.testing.assert_allclose(np.vstack(expected), theirs, rtol=1e-3 if robust and legacy else 1e-6)


def test_the_prior_df_maximises_the_likelihood_of_scipys_f_distribution():
    variances, df, _ = draw(20_000)
    prior = fit_prior(variances, df)
    mean_log = np.average(
        np.log(variances) - special.digamma(df / 2) + np.log(df / 2), weights=1 / special.polygamma(1, df / 2)
    )

    def scale(d0):
        return np.exp(mean_log + special.digamma(d0 / 2) - np.log(d0 / 2))

    best = optimize.fminbound(lambda d0: -stats.f.logpdf(variances, df, d0, scale=scale(d0)).sum(), 2, 50)
    assert (prior.df[0], prior.var[0]) == pytest.approx((best, scale(best)), rel=1e-3)
    assert (prior.df[0], prior.var[0]) == pytest.approx((6, 0.3), rel=0.05)


@pytest.mark.parametrize("fit", [fit_prior, fit_robust_prior])
def test_legacy_matters_only_where_the_df_differ(fit):
    variances, df, level = draw(300)
    equal = np.full(300, 4.0)
    np.testing.assert_array_equal(
        fit(variances, equal, level).var, fit(variances, equal, level, legacy=True).var
    )
    assert not np.allclose(fit(variances, df, level).var, fit(variances, df, level, legacy=True).var)


@pytest.mark.filterwarnings("ignore:More than half of the genes")
@given(st.integers(2, 60), st.integers(0, 1000), st.booleans(), st.booleans(), st.floats(0, 0.95))
def test_few_or_constant_genes_get_a_finite_prior(genes, seed, trend, robust, constant):
    variances, df, level = draw(genes, seed)
    variances[: int(constant * genes)] = 0
    prior = (fit_robust_prior if robust else fit_prior)(variances, df, level.round() if trend else None)
    assert np.isfinite([prior.var, prior.df]).all()
    assert (prior.var > 0).all() and (prior.df >= 0).all()


@pytest.mark.r
def test_weighted_lowess_equals_limmas():
    rng = np.random.default_rng(0)
    cases = [(30, 1.0, 1, 9), (30, 0.5, 4, 9), (900, 0.5, 4, 9), (900, 0.3, 1, 0), (5000, 0.35, 3, 2)]
    tables, ours = [], []
    for case, (points, span, iterations, digits) in enumerate(cases):
        x = rng.lognormal(1, 0.7, points).round(digits)
        y, w = np.sin(x) + rng.standard_t(3, points), rng.uniform(0.1, 5, points)
        tables.append(pd.DataFrame({"case": case, "span": span, "it": iterations, "x": x, "y": y, "w": w}))
        ours.append(weighted_lowess(x, y, w, span, iterations)(x))
    theirs = rscript(
        """out <- data.frame(y = unlist(lapply(split(x, x$case), function(one) {
          limma::weightedLowess(one$x, one$y, one$w, span = one$span[1], iterations = one$it[1])$fitted
        })))""",
        x=pd.concat(tables),
    )
    np.testing.assert_allclose(np.concatenate(ours), theirs["y"], atol=1e-9)
