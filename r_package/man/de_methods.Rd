\name{de_methods}
\alias{de_methods}
\alias{de_b_stat}
\alias{de_bam}
\alias{de_calibrated_bf}
\alias{de_stat_mixture}
\alias{de_anova}
\alias{de_ebs}
\alias{de_moderated_t}
\encoding{UTF-8}
\title{Find differentially expressed genes}
\description{
  Each function runs the Python method of the same name, without the prefix.
  \describe{
    \item{\code{de_b_stat}}{The B statistic of Lönnstedt and Speed (2002). It controls no error rate.}
    \item{\code{de_bam}}{BAM of Ishwaran and Rao (2003). Its default \code{alpha} is a per-gene level.}
    \item{\code{de_calibrated_bf}}{The calibrated Bayes factors of Yu, Chen and Kuo (2008). They also find changes
      of spread, and control no error rate.}
    \item{\code{de_stat_mixture}}{The mixture on test statistics of Ji, Lu and Mills (2008), at a Bayesian false
      discovery rate.}
    \item{\code{de_ebs}}{The empirical Bayes screening of Datta and Datta (2005). It controls the familywise error
      only when no gene differs.}
    \item{\code{de_anova}}{The gene by tissue ANOVA of the same paper, at a false discovery rate.}
    \item{\code{de_moderated_t}}{The moderated t of Smyth (2004), at a false discovery rate.}
  }
}
\usage{
de_b_stat(x, groupby = NULL, ...)
de_bam(x, groupby = NULL, ...)
de_calibrated_bf(x, groupby = NULL, ...)
de_stat_mixture(x, groupby = NULL, ...)
de_anova(x, groupby = NULL, ...)
de_ebs(x, groupby = NULL, ...)
de_moderated_t(x, groupby = NULL, ...)
}
\arguments{
  \item{x}{An \code{ExpressionSet}, a \code{SummarizedExperiment}, or a dense or sparse matrix with genes in rows, on
    a log scale. For \code{de_ebs}, also a vector of p-values.}
  \item{groupby}{The name of a column of \code{pData} or \code{colData}, or a vector with each sample's group.}
  \item{\dots}{The Python method's other arguments, by name. An unknown name gives an error that lists them all.}
}
\details{
  All methods share these arguments.
  \describe{
    \item{\code{reference}}{A group, \code{"rest"} or \code{"pairs"}. For a factor with two levels it defaults to the
      first. \code{de_stat_mixture} takes \code{overall = TRUE} instead, for one test of all groups.}
    \item{\code{groups}}{The groups to report.}
    \item{\code{one_sample}}{\code{TRUE} in place of \code{groupby}, for log ratios.}
    \item{\code{covariates}}{Names of columns to adjust for, or the values as a vector, list or data.frame. Numbers
      are fitted as a slope, so make batches and patients factors.}
    \item{\code{hidden_factors}}{How many hidden factors to estimate and adjust for, or \code{"auto"}.}
    \item{\code{within}}{A column or vector whose levels are analysed one by one.}
    \item{\code{layer}}{The assay to use, if not \code{exprs} or the first one.}
    \item{\code{trend}}{Whether the prior variance follows mean expression, as it should for log counts per million.}
    \item{\code{alpha}}{The level of the error rate, where the method controls one.}
    \item{\code{rng}}{The seed, where the method draws random numbers. \code{set.seed} has no effect on them.}
    \item{\code{key_added}}{The prefix that \code{\link{de_add}} gives the columns.}
  }
  \code{individual}, \code{pvalues}, \code{statistic}, \code{replicates} and \code{clusters} also take a vector in
  place of a column's name. \code{prior} takes a named list, or an earlier experiment as a container.
}
\value{
  A data.frame with one row per gene, in the order of \code{x}. Its row names are the genes', made unique. The
  columns are \code{effect} (group minus reference), \code{mean}, \code{score} (larger is stronger evidence),
  \code{selected}, where defined \code{pvalue}, \code{adj_pvalue} and \code{prob}, and the method's own. With several
  comparisons each has a set of columns, such as \code{score__b_vs_a}. A gene that cannot be tested has \code{NA},
  and is not selected.

  The attribute \code{"debridge"} is a list: \code{summary} has each comparison's direction, counts and error rate,
  \code{record} the arguments and fitted hyperparameters, \code{factors} any hidden factors, and \code{key} the prefix.
}
\seealso{\code{\link{de_add}}, \code{\link{de_compare}}}
\examples{
if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
  x <- matrix(rnorm(500 * 8), 500, dimnames = list(paste0("gene", 1:500), NULL))
  x[1:25, 5:8] <- x[1:25, 5:8] + 4
  group <- rep(c("normal", "tumor"), each = 4)
  result <- de_moderated_t(x, group, reference = "normal")
  print(head(result[order(-result$score), ]))
  print(table(de_ebs(result$pvalue)$selected))
}
}
