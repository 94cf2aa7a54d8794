\name{de_methods}
\alias{de_methods}
\alias{de_b_stat}
\alias{de_bam}
\alias{de_calibrated_bf}
\alias{de_stat_mixture}
\alias{de_anova}
\alias{de_ebs}
\alias{de_moderated_t}
\alias{de_shrink}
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
    \item{\code{de_moderated_t}}{The moderated t of Smyth (2004), at a false discovery rate. With
      \code{min_effect} it tests against that threshold, as limma's \code{treat} does.}
    \item{\code{de_shrink}}{Shrunken effects with intervals, after Stephens (2017), at a false sign rate.}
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
de_shrink(x, groupby = NULL, ...)
}
\arguments{
  \item{x}{An \code{ExpressionSet}, a \code{SummarizedExperiment}, or a dense or sparse matrix with genes in rows, on
    a log scale, as from \code{\link{de_prepare}}. For \code{de_ebs}, also a vector of p-values.}
  \item{groupby}{The name of a column of \code{pData} or \code{colData}, or a vector with each sample's group.}
  \item{\dots}{The \link[=de_arguments]{arguments that all methods share} and the Python method's own, such as
    \code{alpha} and \code{rng}, by name. An unknown name gives an error that lists them all.}
}
\details{
  Wherever an argument names a column, a vector with a value for each sample or gene may stand in its place.
  \code{covariates} also takes a list or data.frame of vectors, and \code{weights} a matrix of the shape of \code{x}.
  \code{at} and \code{contrast} take named vectors, as in \code{at = c(sex = "Female")}. \code{prior} takes a named
  list, or an earlier experiment as a container. \code{set.seed} has no effect: the seed is \code{rng}.

  \code{design} is a formula, whose variables are columns of \code{pData} or \code{colData} or, as in \code{lm}, other
  vectors. Curves are written \code{poly(x, 2)}, \code{ns(x, df = 3)} or \code{bs(x, df = 4)}. R evaluates a call that
  Python lacks, such as \code{cut(age, 3)}; it must give one column, and \code{at} cannot name what is inside it.
  Factors get treatment coding whatever their \code{contrasts}, and coefficients are named as in
  \code{"sex[T.Male]:time[T.Day8]"}. As text, \code{design} is read by Python as it stands.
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
\seealso{\code{\link{de_prepare}}, \code{\link{de_add}}, \code{\link{de_compare}}}
\examples{
if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
  x <- matrix(rnorm(500 * 8), 500, dimnames = list(paste0("gene", 1:500), NULL))
  x[1:25, 5:8] <- x[1:25, 5:8] + 4
  group <- rep(c("normal", "tumor"), each = 4)
  result <- de_moderated_t(x, group, reference = "normal")
  print(head(result[order(-result$score), ]))
  age <- c(31, 45, 52, 68, 35, 41, 57, 63)
  print(head(de_moderated_t(x, design = ~ group * age, contrast = "group:age")))
  print(table(de_ebs(result$pvalue)$selected))
}
}
