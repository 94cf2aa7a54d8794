# limma, SAM and qvalue. Only numbers arrive here, so none of the user's names can be taken for code.

# `design` is orthonormal. Each of `tests` is a list of gene sets with their contrast: see debridge/r/_limma.py.
run_limma <- function(data, design, tests, trend, robust, legacy, threshold) {
  model <- weighted_fit(data, without_rounding(design))
  options <- list(trend = trend, robust = robust)
  if (legacy && "legacy" %in% names(formals(limma::eBayes))) options$legacy <- TRUE
  moderate <- function(fit) {
    if (threshold == 0) {
      return(do.call(limma::eBayes, c(list(fit), options)))
    }
    do.call(limma::treat, c(list(fit, lfc = threshold), options))
  }
  is_joint <- vapply(tests, function(sets) nrow(sets[[1]]$rows) > 1, TRUE)
  fit <- model$fit
  # A coefficient that a gene cannot estimate would spoil all its contrasts. Such genes are fitted again below.
  fit$coefficients[is.na(fit$coefficients)] <- 0
  fit <- limma::contrasts.fit(fit, do.call(cbind, lapply(tests, function(sets) sets[[1]]$rows[1, ])))
  for (number in seq_along(tests)) {
    for (set in tests[[number]][-1]) {
      # The contrast becomes the last coefficient, which is NA exactly where it cannot be estimated.
      exact <- model$refit(cbind(without(design, set$rows), design %*% t(set$rows) / sum(set$rows^2)), set$genes)
      fit$coefficients[set$genes, number] <- exact$coefficients[, ncol(design)]
      fit$stdev.unscaled[set$genes, number] <- exact$stdev.unscaled[, ncol(design)]
    }
  }
  fit <- moderate(fit)
  results <- lapply(seq_along(tests), function(number) {
    lapply(if (is_joint[number]) f_test(model, fit, design, tests[[number]][[1]]) else list(
      effect = fit$coefficients[, number], t = fit$t[, number],
      se = fit$stdev.unscaled[, number] * sqrt(fit$s2.post), pvalue = fit$p.value[, number]
    ), as.double)
  })
  list(tests = results, shared = lapply(list(
    mean = fit$Amean, df = fit$df.total, prior_var = fit$s2.prior, prior_df = fit$df.prior,
    sample_weights = model$sample_weights, correlation = c(model$correlation, 0)
  ), as.double))
}

# The fit, what was estimated for it, and a function that fits some genes to another design under the same weights.
weighted_fit <- function(data, design) {
  values <- data$values
  weights <- data[["weights"]]
  fit <- sample_weights <- correlation <- NULL
  if (!is.null(data$sizes) && !data$plain_voom && requireNamespace("edgeR", quietly = TRUE)) {
    options <- list(values, design, block = data$block, sample.weights = data$estimate_weights, lib.size = data$sizes)
    if ("adaptive.span" %in% names(formals(edgeR::voomLmFit))) options$adaptive.span <- FALSE
    fit <- suppressMessages(do.call(edgeR::voomLmFit, options))
    values <- fit$EList$E
    weights <- fit$EList$weights
    sample_weights <- fit$targets$sample.weight
    correlation <- fit$correlation
  } else {
    if (!is.null(data$sizes)) {
      logs <- limma::voom(values, design, lib.size = data$sizes)
      values <- logs$E
      weights <- logs$weights
    }
    if (data$estimate_weights) {
      sample_weights <- limma::arrayWeights(values, design, weights = weights)
      weights <- limma::asMatrixWeights(sample_weights, dim(values)) * (if (is.null(weights)) 1 else weights)
    }
    if (!is.null(data$block)) {
      correlation <- limma::duplicateCorrelation(values, design, block = data$block, weights = weights)$consensus
    }
  }
  refit <- function(design, genes) {
    limma::lmFit(
      values[genes, , drop = FALSE], without_rounding(design),
      weights = if (!is.null(weights)) weights[genes, , drop = FALSE], block = data$block, correlation = correlation
    )
  }
  list(
    fit = if (is.null(fit)) refit(design, seq_len(nrow(values))) else fit,
    refit = function(design, genes) suppressWarnings(refit(design, genes)),
    sample_weights = sample_weights, correlation = correlation
  )
}

# From the fits with and without the term, which is exact under weights too.
f_test <- function(model, moderated, design, set) {
  fits <- lapply(list(without(design, set$rows), design), model$refit, set$genes)
  rss <- lapply(fits, function(fit) ifelse(fit$df.residual > 0, fit$sigma^2 * fit$df.residual, 0))
  df_num <- fits[[1]]$df.residual - fits[[2]]$df.residual
  f <- pmax(rss[[1]] - rss[[2]], 0) / ifelse(df_num > 0, df_num, NA) / moderated$s2.post
  list(f = f, df_num = df_num, pvalue = stats::pf(f, df_num, moderated$df.total, lower.tail = FALSE))
}

# The part of the model in which the contrasts in `rows` are 0.
without <- function(design, rows) {
  design %*% qr.Q(qr(t(rows), LAPACK = TRUE), complete = TRUE)[, -seq_len(nrow(rows)), drop = FALSE]
}

# For a gene with gaps, lm.fit would take a column of rounding errors for a real one.
without_rounding <- function(design) {
  design * (abs(design) > 1e-12 * rep(apply(abs(design), 2, max), each = nrow(design)))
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
