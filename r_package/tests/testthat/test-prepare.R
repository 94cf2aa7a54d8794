needs_python()
set.seed(2)
counts <- matrix(rnbinom(600 * 12, mu = exp(rnorm(600, 4, 2)), size = 10), 600)
dimnames(counts) <- list(1:600, rownames(samples))
storage.mode(counts) <- "integer"

test_that("counts become edgeR's log counts per million, in every kind of input", {
  reference <- edgeR::DGEList(counts)
  reference <- edgeR::calcNormFactors(reference[edgeR::filterByExpr(reference, group = samples$tissue), , FALSE])
  expected <- edgeR::cpm(reference, log = TRUE)
  t <- unname(limma::eBayes(limma::lmFit(expected, model.matrix(~tissue, samples)), trend = TRUE)$t[, 2])
  inputs <- list(
    counts, Biobase::ExpressionSet(counts),
    SummarizedExperiment::SummarizedExperiment(list(counts = Matrix::Matrix(counts, sparse = TRUE)))
  )
  for (input in inputs) {
    expect_message(prepared <- de_prepare(input, samples$tissue), "Kept the \\d+ of 600 genes.*TMM")
    values <- if (inherits(prepared, "eSet")) Biobase::exprs(prepared) else SummarizedExperiment::assay(prepared)
    expect_equal(values, expected)
    expect_true(validObject(prepared))
    expect_equal(de_moderated_t(prepared, samples$tissue)$t, t)
    expect_message(expect_identical(de_prepare(prepared), prepared), "prepared already")
  }
})

test_that("a shallow library leads to voom", {
  counts[, 1] <- rbinom(600, counts[, 1], 0.1)
  expect_message(prepared <- de_prepare(counts, samples$tissue), "voom.*weights = FALSE")
  reference <- edgeR::calcNormFactors(edgeR::DGEList(counts[rownames(prepared), ]))
  fit <- edgeR::voomLmFit(reference, model.matrix(~tissue, samples))
  is_old <- !"legacy" %in% names(formals(limma::eBayes))
  expected <- unname(limma::eBayes(fit)$t[, 2])
  expect_equal(de_moderated_t(prepared, samples$tissue, legacy = is_old)$t, expected, tolerance = 1e-6)
})

test_that("what Python cannot hold stays in the object", {
  ranges <- GenomicRanges::GRanges("chr1", IRanges::IRanges(1:600, width = 10))
  experiment <- SummarizedExperiment::SummarizedExperiment(
    list(counts = counts), rowRanges = ranges, colData = samples, metadata = list(model = ~tissue)
  )
  experiment$nested <- matrix(1:24, 12)
  prepared <- suppressMessages(de_prepare(experiment, "tissue"))
  expect_identical(SummarizedExperiment::assayNames(prepared), c("logs", "counts"))
  expect_identical(SummarizedExperiment::assay(prepared, "counts"), counts[rownames(prepared), ])
  expect_identical(SummarizedExperiment::start(prepared), as.integer(rownames(prepared)))
  expect_identical(prepared$nested, experiment$nested)
  expect_s3_class(S4Vectors::metadata(prepared)$model, "formula")
})

test_that("messages are in R's words", {
  eset <- Biobase::ExpressionSet(counts[rowSums(counts) > 9, ], Biobase::AnnotatedDataFrame(samples))
  expect_warning(de_moderated_t(eset, "tissue"), " de_prepare\\(x\\)")
  expect_error(de_moderated_t(eset, "obs"), "'obs' is not in pData")
  expect_error(de_moderated_t(example_experiment(), "True"), "'True' is not in colData")
  expect_error(de_moderated_t(eset), "one_sample = TRUE")
  expect_error(de_prepare(eset, copy = TRUE), "de_prepare takes no argument 'copy'")
})
