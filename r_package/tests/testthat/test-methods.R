needs_python()
x <- example_matrix()
eset <- example_eset()

test_that("the moderated t equals limma's, for every kind of input", {
  design <- model.matrix(~ patient + tissue, samples)
  expected <- unname(limma::eBayes(limma::lmFit(x, design))$t[, ncol(design)])
  results <- list(
    de_moderated_t(eset, "tissue", covariates = "patient"),
    de_moderated_t(example_experiment(), "tissue", covariates = "patient", layer = "logs"),
    de_moderated_t(x, samples$tissue, covariates = samples$patient),
    de_moderated_t(as.data.frame(x), as.character(samples$tissue), reference = "normal", covariates = samples[2]),
    de_moderated_t(Matrix::Matrix(x, sparse = TRUE), samples$tissue, covariates = list(samples$patient))
  )
  for (result in results) {
    expect_identical(class(result), "data.frame")
    expect_identical(rownames(result), rownames(x))
    expect_equal(result$t, expected, tolerance = 1e-8)
  }
  expect_identical(attr(results[[1]], "debridge")$summary$comparison, "BCR/ABL minus normal")
})

test_that("layer picks an assay", {
  doubled <- de_moderated_t(example_experiment(), "tissue", layer = "doubled")
  expect_equal(doubled$effect, unname(2 * (rowMeans(x[, 7:12]) - rowMeans(x[, 1:6]))))
  expect_error(de_moderated_t(eset, "tissue", layer = "counts"), "Assay 'counts'")
})

test_that("several comparisons give one row per gene, and a number names a group", {
  result <- de_moderated_t(eset, "day", reference = 1, groups = c(2, 7))
  expect_equal(result[[grep("^effect__7", names(result))]], unname(rowMeans(x[, 9:12]) - rowMeans(x[, 1:4])))
  expect_identical(nrow(attr(result, "debridge")$summary), 2L)
})

test_that("repeated, missing and absent gene names keep their rows", {
  rownames(x)[1:4] <- c("a", "a", NA, "\u03b2")
  result <- de_b_stat(x, samples$tissue)
  expect_identical(rownames(result)[1:4], c("a", "a.1", "NA", "\u03b2"))
  expect_identical(de_b_stat(unname(x), samples$tissue)$score, result$score)
})

test_that("de_ebs takes a vector of p-values, and a double where Python wants an integer", {
  p <- c(first = 1e-9, gap = NA, stats::setNames(ppoints(200), 1:200))
  expect_warning(result <- de_ebs(p, n_resamples = 200, rng = 1), "1 gene of 202")
  expect_identical(rownames(result), names(p))
  expect_identical(result$pvalue, unname(p))
  expect_identical(result$selected[c(1, 2, 150)], c(TRUE, FALSE, FALSE))
  expect_error(de_ebs(c(0.1, 2)), "outside \\[0, 1\\]")
})

test_that("Python's errors and warnings are plain conditions", {
  error <- expect_error(de_bam(eset, "tissue", reference = "tumour"), class = "debridge_error")
  expect_match(conditionMessage(error), "^Group 'tumour' is not in")
  x[1, ] <- 5
  expect_warning(result <- de_b_stat(x, samples$tissue), "1 gene of 300 cannot be tested", class = "debridge_warning")
  expect_identical(result$score[1], NA_real_)
  expect_silent(de_b_stat(eset, "tissue"))
})

test_that("mistakes are refused by name", {
  expect_error(de_b_stat(eset, "tissue", alpha = 0.1), "takes no argument 'alpha'")
  expect_error(de_bam(eset, "tissue", "normal"), "Name each further argument")
  expect_error(de_bam(t(x), samples$tissue), "each of the 300 samples, but it is 12 values")
  expect_error(de_bam(x, stats::setNames(samples$tissue, rev(colnames(x)))), "in another order")
  expect_error(de_bam(letters, "tissue"), "x must be an ExpressionSet")
  expect_error(de_bam(eset, ~tissue), "Give a formula by name")
  expect_error(de_bam(eset, sum), "cannot take groupby")
})

test_that("the random seed is untouched", {
  set.seed(3)
  before <- .Random.seed
  de_compare(eset, "tissue", c("ebs", "sam"))
  expect_identical(.Random.seed, before)
})

test_that("weights and blocks take vectors and matrices", {
  design <- model.matrix(~tissue, samples)
  limma_t <- function(...) unname(limma::eBayes(limma::lmFit(x, design, ...))$t[, 2])
  set.seed(4)
  precision <- matrix(runif(length(x), 0.2, 5), nrow(x), dimnames = dimnames(x))
  expect_equal(de_moderated_t(x, samples$tissue, weights = precision)$t, limma_t(weights = precision))
  expect_equal(de_moderated_t(eset, "tissue", weights = precision[1, ])$t, limma_t(weights = precision[1, ]))
  expect_equal(de_moderated_t(eset, "tissue", weights = FALSE, legacy = TRUE)$t, limma_t())
  expect_error(de_bam(eset, "tissue", weights = t(precision)), "300 genes by 12 samples, not 12 by 300")
  expect_error(de_bam(eset, "tissue", weights = precision[300:1, ]), "named by gene, but in another order")

  donor <- rep(1:6, each = 2)
  x <- x + matrix(rnorm(300 * 6, sd = 0.5), 300)[, donor]
  correlation <- limma::duplicateCorrelation(x, design, block = donor)$consensus.correlation
  blocked <- limma_t(block = donor, correlation = correlation)
  expect_equal(de_moderated_t(x, samples$tissue, block = donor)$t, blocked, tolerance = 0.01)
  weighted <- limma_t(weights = limma::arrayWeights(x, design))
  expect_equal(de_moderated_t(x, samples$tissue, sample_weights = TRUE)$t, weighted, tolerance = 0.01)
})

test_that("min_effect is limma's treat", {
  expected <- limma::treat(limma::lmFit(x, model.matrix(~tissue, samples)), lfc = 1)$p.value[, 2]
  expect_equal(de_moderated_t(eset, "tissue", min_effect = 1)$pvalue, unname(expected))
})
