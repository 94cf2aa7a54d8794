de_add <- function(x, result) {
  about <- attr(result, "debridge")
  if (!is.data.frame(result) || is.null(about)) {
    fail("result must be the data.frame of a de_ function, with all its columns.")
  }
  is_eset <- inherits(x, "ExpressionSet")
  if (!is_eset && !inherits(x, "SummarizedExperiment")) {
    fail("de_add takes an ExpressionSet or a SummarizedExperiment, not ", class(x)[1], ". For a matrix, use cbind.")
  }
  genes <- gene_names(x)
  rows <- match(genes, rownames(result))
  if (anyNA(rows)) fail("result has no row for these genes of x: ", toString(genes[is.na(rows)], width = 80), ".")
  ambiguous <- is.null(rownames(x)) || anyDuplicated(rownames(x))
  if (ambiguous && nrow(result) != nrow(x)) {
    fail("The genes of x have no unique names, so result must come from all of x and nothing more.")
  }

  table <- if (is_eset) Biobase::fData(x) else SummarizedExperiment::rowData(x)
  records <- if (is_eset) Biobase::notes(x) else S4Vectors::metadata(x)
  columns <- paste(about$key, names(result), sep = "_")
  for (name in replaceable(records[[about$key]], about$key, intersect(columns, names(table)))) table[[name]] <- NULL
  for (at in seq_along(columns)) table[[columns[at]]] <- result[[at]][rows]
  records[[about$key]] <- about$record

  if (is_eset) {
    x@featureData <- with_table(x@featureData, table)
    x@experimentData@other <- records
  } else {
    SummarizedExperiment::rowData(x) <- table
    S4Vectors::metadata(x) <- records
  }
  x
}

# The columns of an earlier result with this key. Anything else of the same name is the user's, and stays.
replaceable <- function(record, key, overwritten) {
  is_ours <- is.list(record) && !is.null(record[["debridge_format"]])
  owned <- if (is_ours) unlist(lapply(record$comparisons, `[[`, "columns"))
  taken <- c(setdiff(overwritten, owned), if (!is_ours && !is.null(record)) key)
  if (length(taken)) {
    fail("x already has ", toString(taken, width = 80), ", not from de_add. Run the method with another key_added.")
  }
  owned
}

# Biobase's own `fData<-` pairs descriptions with columns by position.
with_table <- function(annotated, table) {
  metadata <- Biobase::varMetadata(annotated)[match(names(table), Biobase::varLabels(annotated)), , drop = FALSE]
  rownames(metadata) <- names(table)
  Biobase::AnnotatedDataFrame(table, metadata, dimLabels = Biobase::dimLabels(annotated))
}
