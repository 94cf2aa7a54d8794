\name{debridge-package}
\alias{debridge-package}
\alias{debridge}
\docType{package}
\title{A short guide to debridge}
\description{
  debridge finds differentially expressed genes with five Bayesian methods. The statistics run in the Python
  package of the same name, so the numbers are the same from either language.
}
\section{Set up}{
  Run \code{\link{de_setup}} once, or set the environment variable \env{RETICULATE_PYTHON} to a Python that has
  debridge before the first call.
}
\section{Analyse}{
  Give a method log-scale values and say which samples form the groups: see \link{de_methods}. It returns a
  data.frame with a row per gene. Sort by \code{score}, and take the method's own list from \code{selected}.
  \code{\link{de_prepare}} brings counts or intensities to that scale.
  \code{\link{de_add}} puts the columns into \code{fData} or \code{rowData}, and \code{\link{de_compare}} runs
  several methods beside limma, SAM and qvalue.
}
\section{Errors and warnings}{
  They are R conditions of class \code{debridge_error} and \code{debridge_warning}.
}
\examples{
\dontrun{
library(Biobase)
data(bladderdata, package = "bladderbatch")
eset <- bladderEset[, bladderEset$cancer != "Biopsy"]
eset$batch <- factor(eset$batch)

result <- de_bam(eset, "cancer", reference = "Normal", covariates = "batch")
head(result[order(-result$score), ])
attr(result, "debridge")$summary
eset <- de_add(eset, result)
de_compare(eset, "cancer", c("bam", "b_stat", "limma"), reference = "Normal")
}
}
\keyword{package}
