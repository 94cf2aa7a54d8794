needs_python()

test_that("built-in methods, R baselines and R functions run side by side", {
  x <- example_matrix()
  fold <- function(x, groupby) rev(abs(rowMeans(x[, groupby != "normal"]) - rowMeans(x[, groupby == "normal"])))
  methods <- list(
    "moderated_t", "limma", "sam", "qvalue", "nonesuch",
    strict = list("bam", list(alpha = 0.001)), fold = fold, broken = function(x, groupby) stop("not today")
  )
  expect_silent(found <- de_compare(x, samples$tissue, methods, truth = 1:300 <= 30))
  summary <- found$summary
  expect_identical(summary$status, c("ok", "ok", "ok", "ok", "missing", "ok", "ok", "failed"))
  expect_identical(summary$message[8], "not today")
  expected <- limma::eBayes(limma::lmFit(x, model.matrix(~tissue, samples)))$p.value[, 2]
  expect_equal(found$genes$pvalue[found$genes$method == "limma"], unname(expected))
  expect_equal(found$genes$score[found$genes$method == "fold"], unname(rev(fold(x, samples$tissue))))
  expect_identical(found$overlap$jaccard[1], 1)
  expect_output(print(found), "broken: failed: not today")
})

test_that("labels must tell the methods apart", {
  expect_error(de_compare(example_eset(), "tissue", c("bam", "bam")), "Several methods are called 'bam'")
  expect_error(de_compare(example_eset(), "tissue", list(sum)), "Give each function")
})
