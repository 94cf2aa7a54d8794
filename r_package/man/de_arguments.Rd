% scripts/r_help.py writes this file.
\name{de_arguments}
\alias{de_arguments}
\title{The arguments that all methods share}
\description{
  Each of \link{de_methods} takes these, or refuses one by name. For an \code{ExpressionSet}, read \code{pData} for
  \code{colData}. \code{key_added} sets the prefix that \code{\link{de_add}} gives a result's columns.
  \describe{
    \item{\code{one_sample}}{In place of \code{groupby}: test log ratios or paired differences against 0.}
    \item{\code{reference}}{A level; "rest", which pools the other samples; or "pairs", each later level minus each
      earlier one. It may be left out for a factor or logical column with two levels, of which the first is taken.}
    \item{\code{groups}}{The levels to report. All labelled samples still inform the variance.}
    \item{\code{covariates}}{\code{colData} columns to adjust for. Numbers are fitted as slopes and everything else
      as labels.}
    \item{\code{design}}{A formula over \code{colData} columns, such as "~ sex * time + age", in place of
      \code{covariates}. Groups are compared averaged equally over the labels that they interact with, and at the
      mean of numbers. A formula can run code, so give none that you do not trust.}
    \item{\code{at}}{With a formula: values at which to compare in place of the average, such as list("sex" =
      "Female").}
    \item{\code{contrast}}{With a formula, in place of \code{groupby}: a term such as "sex:time", a coefficient of
      the model matrix, a named list of coefficients to weights, or a list of these. A term of several columns
      gives an F test.}
    \item{\code{hidden_factors}}{How many unrecorded sources of variation to estimate and adjust for, or "auto".}
    \item{\code{block}}{A \code{colData} column of subjects that were measured more than once, as a random effect.}
    \item{\code{weights}}{"voom", after \code{de_prepare}; an assay, or a \code{colData} column, of precision
      weights; or FALSE for none. NULL takes what \code{de_prepare} chose, if it ran.}
    \item{\code{sample_weights}}{Estimate each sample's precision. Lists then hold more false genes than they
      state; see docs/weights.md.}
    \item{\code{within}}{A \code{colData} column: the same question inside each of its levels.}
    \item{\code{layer}}{An assay in place of x.}
    \item{\code{trend}}{Whether the variance prior follows mean expression. NULL means yes only for the output of
      \code{de_prepare}, without voom.}
    \item{\code{legacy}}{Estimate the variance prior as limma did before version 3.62, and debridge in its first
      release. It differs only where the genes have unequal degrees of freedom, as with missing values.}
  }
}
