needs_python()

test_that("a sorted result lands on the right genes, and a rerun replaces it", {
  eset <- example_eset()
  eset <- de_add(eset, de_moderated_t(eset, "day", reference = "pairs"))
  eset@featureData[["symbol", labelDescription = "HGNC"]] <- toupper(rownames(eset))
  result <- de_moderated_t(eset, "tissue")
  eset <- de_add(eset, result[order(result$score), ])
  expect_identical(Biobase::fvarLabels(eset), c("symbol", paste0("moderated_t_", names(result))))
  expect_identical(Biobase::fData(eset)$moderated_t_t, result$t)
  expect_identical(Biobase::fvarMetadata(eset)$labelDescription[1:2], c("HGNC", NA))
  expect_true(validObject(eset))
})

test_that("de_ebs screens an added result", {
  experiment <- example_experiment()
  tests <- de_anova(experiment, "tissue", individual = "patient")
  experiment <- de_add(experiment, tests)
  expect_identical(SummarizedExperiment::rowData(experiment)$anova_pvalue, tests$pvalue)
  screened <- de_ebs(experiment, pvalues = "anova")
  expect_identical(screened$effect, tests$effect)
  expect_identical(screened$selected, de_ebs(tests$pvalue)$selected)
})

test_that("the user's own columns and other genes are refused", {
  eset <- example_eset()
  Biobase::fData(eset)$b_stat_score <- 0
  result <- de_b_stat(eset, "tissue")
  expect_error(de_add(eset, result), "already has b_stat_score")
  expect_error(de_add(example_eset(), result[-1, ]), "no row for these genes of x: g300")
  expect_error(de_add(example_matrix(), result), "For a matrix")
})
