\name{de_add}
\alias{de_add}
\title{Add a result to the genes' annotation}
\description{
  Puts a result's columns into \code{fData} or \code{rowData}, with the method's name or \code{key_added} as their
  prefix, as in \code{bam_score}. An earlier result with that prefix is replaced; no other column is.
}
\usage{
de_add(x, result)
}
\arguments{
  \item{x}{An \code{ExpressionSet} or a \code{SummarizedExperiment}.}
  \item{result}{The data.frame from one of \link{de_methods}. Its rows are matched by name, so it may be sorted.}
}
\value{
  \code{x} with the columns. The result's record goes to \code{notes} or \code{metadata}, so that
  \code{de_ebs(x, pvalues = "anova")} and the Python package can find the result.
}
\examples{
if (nzchar(Sys.getenv("RETICULATE_PYTHON")) && requireNamespace("Biobase", quietly = TRUE)) {
  eset <- Biobase::ExpressionSet(matrix(rnorm(500 * 8), 500))
  eset$tissue <- factor(rep(c("normal", "tumor"), each = 4))
  eset <- de_add(eset, de_moderated_t(eset, "tissue"))
  print(head(Biobase::fData(eset)))
}
}
