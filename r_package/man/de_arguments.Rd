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
    \item{\code{hidden_factors}}{How many unrecorded sources of variation to estimate and adjust for, or "auto".}
    \item{\code{within}}{A \code{colData} column: the same question inside each of its levels.}
    \item{\code{layer}}{An assay in place of x.}
    \item{\code{trend}}{Whether the variance prior follows mean expression. NULL means yes only for the output of
      \code{de_prepare}.}
  }
}
