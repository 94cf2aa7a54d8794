# limma, SAM and qvalue. Only numbers arrive here, so none of the user's names can be taken for code.

# `design` has a column for each group, then the covariates. `contrasts` is groups x comparisons.
# Each of `refits` names a comparison, some genes and their own contrast: see debridge/r/_limma.py.
run_limma <- function(values, design, contrasts, refits, trend, robust, voom) {
  data <- Biobase::ExpressionSet(values)
  if (voom) data <- limma::voom(data, design)
  fit <- limma::lmFit(data, design)
  padding <- matrix(0, ncol(design) - nrow(contrasts), ncol(contrasts))
  fit <- limma::contrasts.fit(fit, rbind(contrasts, padding))
  for (refit in refits) {
    weights <- c(refit$weights, padding[, 1])
    own <- design[, refit$group]
    # The contrast becomes the last coefficient, which is NA exactly where it cannot be estimated.
    recast <- cbind((design - outer(own, weights))[, -refit$group, drop = FALSE], own, deparse.level = 0)
    exact <- suppressWarnings(limma::lmFit(
      (if (voom) data$E else values)[refit$genes, , drop = FALSE], recast,
      weights = if (voom) data$weights[refit$genes, , drop = FALSE]
    ))
    fit$coefficients[refit$genes, refit$comparison] <- exact$coefficients[, ncol(recast)]
    fit$stdev.unscaled[refit$genes, refit$comparison] <- exact$stdev.unscaled[, ncol(recast)]
  }
  fit <- limma::eBayes(fit, trend = trend, robust = robust)
  lapply(list(
    effect = fit$coefficients, mean = fit$Amean, t = fit$t, se = fit$stdev.unscaled * sqrt(fit$s2.post),
    df = fit$df.total, pvalue = fit$p.value, prior_var = fit$s2.prior, prior_df = fit$df.prior
  ), as.double)
}

# NULL where a statistic is infinite, on which samr would stop with an obscure error.
run_sam <- function(values, labels, type, permutations, seed) {
  # samr would impute too, but impute.knn resets the generator, after which `seed` would have no effect.
  RNGkind("Mersenne-Twister", "Inversion", "Rejection")
  if (anyNA(values)) values <- impute::impute.knn(values, k = 10)$data
  set.seed(seed)
  data <- list(x = values, y = labels, logged2 = TRUE)
  fit <- samr::samr(data, resp.type = type, nperms = permutations)
  if (!all(is.finite(c(fit$tt, fit$evo)))) {
    return(NULL)
  }
  sides <- list(pup = which(fit$tt >= 0), plo = which(fit$tt < 0))
  # The function behind samr.compute.siggenes.table, which itself fails where all genes lie on one side.
  percent <- asNamespace("samr")$qvalue.func(fit, sides, samr::samr.compute.delta.table(fit))
  q <- numeric(nrow(values))
  q[c(sides$pup, sides$plo)] <- c(percent$qvalue.up, percent$qvalue.lo) / 100
  lapply(list(
    d = fit$tt, effect = fit$numer, q = q, s0 = fit$s0, pi0 = fit$pi0, permutations = fit$nperms.act
  ), as.double)
}

run_qvalue <- function(pvalues) {
  share <- tryCatch(qvalue::pi0est(pvalues)$pi0, error = function(condition) NA_real_)
  fit <- qvalue::qvalue(pvalues, pi0 = if (is.na(share)) 1 else share, lfdr.out = FALSE)
  list(q = fit$qvalues, pi0 = share)
}
