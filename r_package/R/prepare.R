de_prepare <- function(x, groupby = NULL, ...) {
  found <- ask_python("prepare", x, c(list(groupby = groupby), list(...)))
  message(found$said)
  if (is.null(found$parts)) {
    return(x)
  }
  prepared <- link$shared$put_together(found$parts)
  if (is.null(link$shared$kind_of(x))) {
    return(prepared)
  }
  # Ranges, nested columns and the like never reach Python, so only what changed goes into the user's own object.
  x <- x[found$kept, ]
  if (inherits(x, "ExpressionSet")) {
    x@assayData <- prepared@assayData
    x@experimentData@other <- updated(Biobase::notes(x), Biobase::notes(prepared), found$notes)
  } else {
    # A class such as DESeqDataSet insists on counts in its first assay.
    plain <- c("SingleCellExperiment", "RangedSummarizedExperiment", "SummarizedExperiment")
    x <- methods::as(x, Find(function(kind) inherits(x, kind), plain))
    SummarizedExperiment::assays(x, withDimnames = FALSE) <- SummarizedExperiment::assays(prepared, FALSE)
    S4Vectors::metadata(x) <- updated(S4Vectors::metadata(x), S4Vectors::metadata(prepared), found$notes)
  }
  for (name in found$columns) x[[name]] <- prepared[[name]]
  x
}

updated <- function(notes, new, changed) {
  for (name in c(changed, link$shared$notes_name)) notes[[name]] <- new[[name]]
  notes
}
