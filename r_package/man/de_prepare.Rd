\name{de_prepare}
\alias{de_prepare}
\title{Bring any values to a scale that the methods can test}
\description{
  Finds out whether the values are counts, cells, intensities, TPM or logs, takes the steps that suit them, and says
  both in a message. Counts are filtered and become TMM-normalised log2 counts per million; the methods then let the
  variance follow the mean or, where libraries differ much in size, use voom's weights. A second call changes nothing.
}
\usage{
de_prepare(x, groupby = NULL, ...)
}
\arguments{
  \item{x}{An \code{ExpressionSet}, a \code{SummarizedExperiment}, or a matrix with genes in rows.}
  \item{groupby}{The samples' groups, as a column's name or a vector, for the filter on counts.}
  \item{\dots}{\code{scale}, to say what the values are: \code{"counts"}, \code{"cells"}, \code{"intensities"},
    \code{"tpm"} or \code{"logs"}. \code{within}, a column or vector in whose levels counts are prepared separately.
    \code{layer}, the assay to start from.}
}
\value{
  \code{x} with the genes that were kept. The new values are in \code{exprs} or the first assay, and the old ones in
  another. Give all of it to the methods, since they also read the library sizes and notes that it holds.
  A matrix becomes an \code{ExpressionSet} or, if its values stay sparse, a \code{SummarizedExperiment}.
}
\examples{
if (nzchar(Sys.getenv("RETICULATE_PYTHON")) && requireNamespace("Biobase", quietly = TRUE)) {
  counts <- matrix(rnbinom(500 * 8, mu = exp(rnorm(500, 4, 2)), size = 10), 500)
  group <- factor(rep(c("normal", "tumor"), each = 4))
  print(head(de_moderated_t(de_prepare(counts, group), group)))
}
}
