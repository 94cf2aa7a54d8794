# R values reduced to the vectors that debridge/r/wire.py reads. `lose` is told of whatever does not fit.

inside <- function(place, name) sprintf("%s['%s']", place, name)

plain <- function(x, place, lose) {
  if (is.null(x)) {
    return(NULL)
  }
  if (is.data.frame(x) || inherits(x, "DataFrame")) {
    return(plain_frame(x, place, lose))
  }
  if (isS4(x) && inherits(x, "SimpleList")) x <- x@listData
  if (isS4(x) && inherits(x, "Rle")) x <- S4Vectors::decode(x)
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (is.list(x) && !length(setdiff(oldClass(x), c("AsIs", "list")))) {
    return(plain_list(x, place, lose))
  }
  if (is.atomic(x) && !is.raw(x)) plain_vector(x, place, lose) else lose(place)
}

plain_list <- function(x, place, lose) {
  labels <- if (is.null(names(x))) seq_along(x) else names(x)
  found <- lapply(seq_along(x), function(at) plain(x[[at]], inside(place, labels[at]), lose))
  names(found) <- names(x)
  found[!vapply(found, is.null, TRUE) | vapply(x, is.null, TRUE)]
}

plain_vector <- function(x, place, lose) {
  if (inherits(x, "integer64")) {
    need("bit64")
    x <- as.character(x)
  }
  times <- c("Date", "POSIXct", "POSIXt", "difftime")
  classes <- intersect(oldClass(x), c("AsIs", "ordered", "factor", times))
  if (length(classes) < length(oldClass(x))) lose(paste("the class of", place))
  wanted <- c(
    "names", if (!length(classes)) c("dim", "dimnames"), if (is.factor(x)) "levels",
    if (any(classes %in% times)) c("tzone", "units")
  )
  kept <- lapply(attributes(x)[intersect(names(attributes(x)), wanted)], plain, place, lose)
  attributes(x) <- NULL
  if (any(classes %in% times)) x <- as.double(x)
  attributes(x) <- c(kept, if (length(classes)) list(class = classes))
  x
}

# The columns that hold one value a row, as a named list.
plain_columns <- function(frame, place, lose) {
  found <- lapply(seq_along(frame), function(at) {
    where <- inside(place, names(frame)[at])
    column <- frame[[at]]
    if (length(dim(column)) > 1 && ncol(column) != 1) {
      return(lose(where))
    }
    if (is.atomic(column) && !is.null(dim(column))) dim(column) <- NULL
    column <- plain(column, where, lose)
    if (is.list(column)) lose(where) else unname(column)
  })
  names(found) <- as.character(names(frame))
  found[!vapply(found, is.null, TRUE)]
}

plain_frame <- function(frame, place, lose) {
  rows <- if (!is.data.frame(frame) || .row_names_info(frame) > 0) rownames(frame)
  as_frame(plain_columns(frame, place, lose), rows, nrow(frame))
}

as_frame <- function(columns, rows, size = length(rows)) {
  structure(columns, class = "data.frame", row.names = if (is.null(rows)) .set_row_names(size) else rows)
}

# A matrix of any class as a base matrix, or if sparse as the slots of a dgCMatrix.
plain_assay <- function(x) {
  delayed <- inherits(x, "DelayedArray") && DelayedArray::is_sparse(x)
  if (delayed || inherits(x, "sparseMatrix")) {
    for (class in c("CsparseMatrix", "generalMatrix", "dMatrix")) x <- methods::as(x, class)
    return(list(i = x@i, p = x@p, x = x@x, dim = x@Dim))
  }
  x <- as.matrix(x)
  if (is.list(x) || is.raw(x)) {
    return(NULL)
  }
  # The usual attributes stay, since removing them would copy the matrix.
  if (!all(names(attributes(x)) %in% c("dim", "dimnames"))) attributes(x) <- list(dim = dim(x))
  x
}

as_assay <- function(x, genes, samples) {
  if (is.list(x)) {
    need("Matrix")
    x <- Matrix::sparseMatrix(i = x$i, p = x$p, x = x$x, dims = x$dim, index1 = FALSE)
  }
  if (!is.null(genes) || !is.null(samples)) dimnames(x) <- list(genes, samples)
  x
}

# Call `convert(lose)`, and add what it reports to the list that it returns.
with_losses <- function(convert) {
  lost <- character()
  found <- convert(function(what) {
    lost <<- c(lost, what)
    NULL
  })
  c(found, list(lost = unique(lost)))
}
