needs_python <- function() skip_if_not(nzchar(Sys.getenv("RETICULATE_PYTHON")), "RETICULATE_PYTHON is not set")

example_matrix <- function() {
  set.seed(1)
  x <- matrix(rnorm(300 * 12, 8, rep(sqrt(2 / rchisq(300, 6)), 12)), 300)
  x[1:30, 7:12] <- x[1:30, 7:12] + 2
  dimnames(x) <- list(paste0("g", 300:1), paste0("s", 1:12))
  x
}

samples <- data.frame(
  tissue = factor(rep(c("normal", "BCR/ABL"), each = 6), c("normal", "BCR/ABL")),
  patient = rep(letters[1:6], 2), day = rep(c(1, 2, 7), each = 4), row.names = paste0("s", 1:12)
)

example_eset <- function() Biobase::ExpressionSet(example_matrix(), Biobase::AnnotatedDataFrame(samples))

example_experiment <- function() {
  x <- example_matrix()
  SummarizedExperiment::SummarizedExperiment(list(logs = x, doubled = 2 * x), colData = samples)
}
