# Files, and code from the comparison scripts.

read_file <- function(path, shown, name = NULL) {
  objects <- tryCatch(objects_in(path), error = function(condition) {
    refuse("R cannot read ", shown, " as an .rds or .RData file: ", conditionMessage(condition))
  })
  listed <- function(x) {
    classes <- vapply(x, function(object) class(object)[1], "")
    labels <- if (is.null(names(x))) paste("an object of class", classes) else sprintf("'%s' (%s)", names(x), classes)
    if (length(x)) toString(labels, width = 400) else "nothing"
  }
  if (!is.null(name) && !name %in% names(objects)) {
    refuse(shown, " has no object called '", name, "'. It holds ", listed(objects), ".")
  }
  candidates <- if (is.null(name)) objects else objects[name]
  usable <- Filter(function(x) !is.null(list_kind_of(x)) || !is.null(kind_of(x)), candidates)
  # A workspace often holds an experiment and the lists that were made of it.
  containers <- Filter(function(x) is.null(list_kind_of(x)), usable)
  if (length(containers) == 1) usable <- containers
  if (!length(usable)) {
    refuse(shown, " holds ", listed(candidates), ", but no ", toString(kinds), ", DGEList or EList.")
  }
  if (length(usable) > 1) refuse(shown, " holds ", listed(usable), ". Pick one with name.")
  if (!is.null(list_kind_of(usable[[1]]))) {
    return(take_apart(usable[[1]]))
  }
  # Saved by an older Bioconductor, it may have slots of another layout.
  take_apart(BiocGenerics::updateObject(usable[[1]], check = FALSE))
}

objects_in <- function(path) {
  stream <- gzfile(path, "rb")
  on.exit(close(stream))
  if (identical(readBin(stream, "raw", 2), charToRaw("RD"))) {
    workspace <- new.env(parent = emptyenv())
    load(path, workspace)
    return(as.list(workspace, sorted = TRUE))
  }
  x <- readRDS(path)
  if (isS4(x) || is.object(x) || !is.list(x)) {
    return(list(x))
  }
  if (is.null(names(x))) names(x) <- seq_along(x)
  x
}

as_rds <- function(parts) serialize(put_together(parts), NULL)

evaluate <- function(code, packages, variables, containers) {
  need(packages)
  scope <- list2env(c(variables, lapply(containers, put_together)), parent = parent.env(globalenv()))
  value <- eval(parse(text = code, keep.source = FALSE), scope)
  if (!is.null(kind_of(value))) {
    return(list(parts = take_apart(value)))
  }
  with_losses(function(lose) list(value = plain(value, "value", lose)))
}
