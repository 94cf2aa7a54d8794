\name{de_compare}
\alias{de_compare}
\alias{print.de_comparison}
\title{Run several methods side by side}
\description{
  Runs any mix of built-in methods, limma, SAM, qvalue and your own functions on one data set. A method that fails
  or is not installed is reported as such, and the rest go on. The R packages run in this session, without rpy2.
}
\usage{
de_compare(x, groupby = NULL, methods = NULL, ...)
\method{print}{de_comparison}(x, ...)
}
\arguments{
  \item{x, groupby}{As in \link{de_methods}.}
  \item{methods}{Names such as \code{c("bam", "limma", "sam", "qvalue")}; by default the Bayesian methods and
    the moderated t. In a list, an element may also be a name with options, \code{list("bam", list(rule = "fdrmix"))},
    or a named \code{function(x, groupby)}. The function returns a score for each gene, or a data.frame with
    \code{score}, \code{pvalue} or \code{selected}.}
  \item{\dots}{The \link[=de_arguments]{shared arguments}; \code{alpha}; \code{truth}, a logical
    vector or column that says which genes differ; and \code{top}, how many top genes to compare.}
}
\value{
  A list of data.frames, which prints as one line per method.
  \item{summary}{For each method: its status, list size, error rate, time and, with \code{truth}, its accuracy.}
  \item{overlap}{For each pair of methods: how many genes their lists share.}
  \item{agreement}{For each pair of methods: how well their rankings agree.}
  \item{genes}{For each method and gene: the standard columns.}
}
\examples{
if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
  x <- matrix(rnorm(500 * 8), 500)
  x[1:25, 5:8] <- x[1:25, 5:8] + 3
  group <- factor(rep(c("normal", "tumor"), each = 4))
  fold <- function(x, groupby) abs(rowMeans(x[, groupby == "tumor"]) - rowMeans(x[, groupby == "normal"]))
  print(de_compare(x, group, list("b_stat", "limma", fold = fold), truth = 1:500 <= 25))
}
}
