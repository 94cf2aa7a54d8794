de_b_stat <- function(x, groupby = NULL, ...) analyse("b_stat", x, groupby, list(...))

de_bam <- function(x, groupby = NULL, ...) analyse("bam", x, groupby, list(...))

de_calibrated_bf <- function(x, groupby = NULL, ...) analyse("calibrated_bf", x, groupby, list(...))

de_stat_mixture <- function(x, groupby = NULL, ...) analyse("stat_mixture", x, groupby, list(...))

de_anova <- function(x, groupby = NULL, ...) analyse("anova", x, groupby, list(...))

de_moderated_t <- function(x, groupby = NULL, ...) analyse("moderated_t", x, groupby, list(...))

de_shrink <- function(x, groupby = NULL, ...) analyse("shrink", x, groupby, list(...))

de_ebs <- function(x, groupby = NULL, ...) {
  if (is.numeric(x) && length(dim(x)) < 2) {
    if ("pvalues" %in% ...names()) fail("x is already a vector of p-values, so leave pvalues out.")
    no_samples <- matrix(0, length(x), 0, dimnames = list(names(x), NULL))
    return(analyse("ebs", no_samples, groupby, list(pvalues = as.vector(x), ...)))
  }
  analyse("ebs", x, groupby, list(...))
}

de_compare <- function(x, groupby = NULL, methods = NULL, ...) {
  if (is.function(methods)) methods <- list(methods)
  if (!is.null(methods)) methods <- labelled(as.list(methods))
  own <- which(vapply(methods, is.function, TRUE))
  functions <- methods[own]
  methods[own] <- lapply(seq_along(own), structure, class = "debridge_function")
  run_own <- function(number) as_gene_table(functions[[number]](x, groupby), x)
  found <- ask_python("compare", x, c(list(groupby = groupby, methods = methods), list(...)), run_own)
  structure(found$tables, text = found$text, class = "de_comparison")
}

print.de_comparison <- function(x, ...) {
  writeLines(attr(x, "text"))
  invisible(x)
}

analyse <- function(method, x, groupby, arguments) {
  found <- ask_python(method, x, c(list(groupby = groupby), arguments))
  result <- found$table
  if (!is.null(rownames(x))) rownames(result) <- gene_names(x)
  structure(result, debridge = found$about)
}

# A data.frame's row names can be neither repeated nor missing.
gene_names <- function(x) {
  if (is.null(rownames(x))) as.character(seq_len(nrow(x))) else make.unique(paste(rownames(x)))
}

labelled <- function(methods) {
  labels <- if (is.null(names(methods))) character(length(methods)) else names(methods)
  for (at in which(!nzchar(labels))) {
    name <- if (is.list(methods[[at]])) methods[[at]][[1]] else methods[[at]]
    if (!is.character(name)) fail("Give each function in methods a name, as in list(mine = my_method).")
    labels[at] <- name[1]
  }
  if (anyDuplicated(labels)) fail("Several methods are called '", labels[anyDuplicated(labels)], "'. Name each.")
  names(methods) <- labels
  methods
}

# What a user's own method returned, as a data.frame in the order of the genes of `x`.
as_gene_table <- function(value, x) {
  if (!is.data.frame(value)) {
    value <- data.frame(score = unname(c(value)), row.names = if (!is.null(names(value))) make.unique(names(value)))
  }
  if (nrow(value) != nrow(x)) stop("It gave ", nrow(value), " values for ", nrow(x), " genes.")
  if (.row_names_info(value) < 0) {
    return(value)
  }
  genes <- if (is.character(attr(value, "row.names"))) gene_names(x) else seq_len(nrow(x))
  rows <- match(genes, attr(value, "row.names"))
  if (anyNA(rows)) stop("It gave values whose names are not those of the genes.")
  value[rows, , drop = FALSE]
}
