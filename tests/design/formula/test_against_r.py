"""Formulas against limma, on designs that R codes itself, and the averaging against emmeans."""

import numpy as np
import pytest

import debridge as db
from tests.experiments import crossed, real, table
from tests.helpers import rscript

pytestmark = pytest.mark.r

LIMMA = """
library(limma); x <- t(as.matrix(x))
for (name in c("a", "b")) obs[[name]] <- factor(obs[[name]])
last <- tail(levels(obs$b), 1)
cells <- lmFit(x, model.matrix(~ 0 + a:b, obs))
first_last <- c(-1, rep(0, nlevels(obs$b) - 2), 1)
averaged <- contrasts.fit(cells, kronecker(first_last, c(0.5, 0.5)))
one <- function(name, fit, at = 1) data.frame(test = name, statistic = fit$t[, at], pvalue = fit$p.value[, at])
joint <- function(name, fit) data.frame(test = name, statistic = fit$F, pvalue = fit$F.p.value)
treated <- eBayes(lmFit(x, model.matrix(~ a * b, obs)))
summed <- lmFit(x, model.matrix(~ a * b, obs, contrasts.arg = list(a = "contr.sum", b = "contr.sum")))
columns <- seq_len(nlevels(obs$b) - 1)
out <- rbind(
  one("slope", eBayes(lmFit(x, model.matrix(~ a + number, obs))), 3),
  one("coefficient", treated, ncol(treated)),
  one("averaged", eBayes(averaged)),
  one("at", eBayes(contrasts.fit(cells, kronecker(first_last, c(0, 1))))),
  one("treat", treat(averaged, lfc = 0.3)),
  joint("interaction", treated[, ncol(treated) + 1 - columns]),
  joint("main", eBayes(summed)[, 2 + columns]),
  joint("spline", eBayes(lmFit(x, model.matrix(~ a + splines::ns(number, 2), obs)))[, 3:4]),
  joint("polynomial", eBayes(lmFit(x, model.matrix(~ a + poly(number, 2), obs)))[, 3:4])
)
"""
REAL = {
    "influenza_gse96870": ("sex", "time"),
    "fission": ("strain", "minute"),
    "mammary_gse60450": ("cell_type", "status"),
}


def questions(last):
    of_groups = {"design": "~ a * b", "groupby": "b", "reference": "0", "groups": [last]}
    return {
        "slope": {"design": "~ a + number", "contrast": "number"},
        "coefficient": {"design": "~ a * b", "contrast": f"a[T.1]:b[T.{last}]"},
        "averaged": of_groups,
        "at": of_groups | {"at": {"a": "1"}},
        "treat": of_groups | {"min_effect": 0.3},
        "interaction": {"design": "~ a * b", "contrast": "a:b"},
        "main": {"design": "~ a * b", "contrast": "b"},
        "spline": {"design": "~ a + ns(number, 2)", "contrast": "ns(number, 2)"},
        "polynomial": {"design": "~ a + poly(number, 2)", "contrast": "number"},
    }


def assert_all_equal_limma(adata, a, b, methods):
    codes = {name: adata.obs[column].cat.codes for name, column in (("a", a), ("b", b))}
    adata.obs = adata.obs[[]].assign(**{name: own.astype(str) for name, own in codes.items()})
    adata.obs["number"] = codes["b"] * 4.5 + np.linspace(0, 1, adata.n_obs)
    expected = rscript(LIMMA, x=adata.X, obs=adata.obs)
    for method in methods:
        for name, arguments in questions(str(codes["b"].max())).items():
            method(adata, **arguments, trend=False, key_added="found")
            ours, theirs = table(adata, "found"), expected[expected["test"] == name]
            statistic = ours["f" if "f" in ours else "t"]
            np.testing.assert_allclose(statistic, theirs["statistic"], rtol=1e-8, atol=1e-10, err_msg=name)
            np.testing.assert_allclose(ours["pvalue"], theirs["pvalue"], rtol=1e-8, err_msg=name)


def test_an_unbalanced_design_equals_limma():
    assert_all_equal_limma(crossed(), "sex", "time", [db.tl.moderated_t, db.r.limma])


@pytest.mark.long
@pytest.mark.parametrize("dropped", [[], [0, 7]])
@pytest.mark.parametrize("name", REAL)
def test_real_experiments_equal_limma(shared, name, dropped):
    adata = real(shared, name, every=4)
    adata = adata[np.delete(np.arange(adata.n_obs), dropped)].copy()
    assert_all_equal_limma(adata, *REAL[name], [db.tl.moderated_t])


EMMEANS = """
library(emmeans)
effect <- function(gene, formula, ...) {
  fit <- lm(update(formula, y ~ .), cbind(obs, y = x[[gene]]))
  found <- summary(contrast(suppressMessages(emmeans(fit, "time", ...)), list(c(-1, 0, 1))))
  data.frame(effect = found$estimate, unscaled = found$SE / sigma(fit))
}
out <- do.call(rbind, lapply(1:3, function(gene) rbind(
  effect(gene, ~ sex * time + batch),
  effect(gene, ~ time * poly(age, 2) + sex * time),
  effect(gene, ~ time * log(age) + sex * time, at = list(age = 30, sex = "Male")),
  effect(gene, ~ time / cage)
)))
"""


def test_averaging_equals_emmeans():
    adata = crossed(per_cell=5)
    adata.obs["cage"] = adata.obs["time"].astype(str) + np.where(
        adata.obs["time"] == "Day0", adata.obs["sex"], adata.obs["batch"]
    )
    expected = rscript(EMMEANS, x=adata.X[:, :3], obs=adata.obs)
    for number, (design, at) in enumerate(
        [
            ("~ sex * time + batch", None),
            ("~ time * poly(age, 2) + sex * time", None),
            ("~ time * log(age) + sex * time", {"age": 30, "sex": "Male"}),
            ("~ time / cage", None),
        ]
    ):
        db.tl.comparator(
            adata, "time", method="t_test", reference="Day0", groups=["Day8"], design=design, at=at
        )
        db.tl.moderated_t(adata, "time", reference="Day0", groups=["Day8"], design=design, at=at)
        ours, sd = table(adata, "t_test")[:3], db.get.fitted(adata, "moderated_t")["variances"]["sd"][:3]
        np.testing.assert_allclose(ours["effect"], expected["effect"][number::4], rtol=1e-8)
        np.testing.assert_allclose(ours["se"] / sd, expected["unscaled"][number::4], rtol=1e-8)


@pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")
def test_gaps_in_the_matrix_and_in_obs(legacy):
    adata = crossed(per_cell=5)
    adata.X[np.random.default_rng(1).random(adata.shape) < 0.08] = np.nan
    adata.X[(adata.obs["sex"] == "Male") & (adata.obs["time"] == "Day8"), :2] = np.nan
    adata.obs.loc[adata.obs_names[3], "age"] = np.nan
    code = """obs$y <- 0; x <- t(as.matrix(x))[, !is.na(obs$age)]
        fit <- limma::eBayes(limma::lmFit(x, model.matrix(~ age + sex * time, obs)))
        out <- data.frame(t = fit$t[, ncol(fit)])"""
    expected, design = rscript(code, x=adata.X, obs=adata.obs), "~ age + sex * time"
    assert expected["t"][:2].isna().all()
    for key, method in (("moderated_t", db.tl.moderated_t), ("limma", db.r.limma)):
        method(adata, design=design, contrast=["sex[T.Male]:time[T.Day8]", "sex:time"], legacy=legacy)
        found = table(adata, key, group="(Male vs Female) × (Day8 vs Day0)")
        np.testing.assert_allclose(found["t"], expected["t"], rtol=1e-8)
    ours, theirs = (table(adata, key, group="sex:time") for key in ("moderated_t", "limma"))
    assert ours["df_num"][:3].tolist() == [1, 1, 2]
    np.testing.assert_allclose(ours[["f", "df_num", "pvalue"]], theirs[["f", "df_num", "pvalue"]], rtol=1e-7)
