# The link to Python. Everything crosses as bytes, since reticulate 1.28 cannot convert NumPy 2 arrays.

protocol <- 1L
link <- new.env(parent = emptyenv())

fail <- function(...) stop(errorCondition(paste0(...), class = "debridge_error"))

# Start Python, and load the R code that the Python package keeps for exchanging containers.
connect <- function() {
  if (!is.null(link$module)) {
    return(link)
  }
  module <- tryCatch(
    {
      choose_python()
      reticulate::import("debridge.reticulate", convert = FALSE)
    },
    error = cannot_load
  )
  if (reticulate::py_to_r(module$PROTOCOL) != protocol) {
    fail("The R and Python packages debridge are of versions that do not match. Install both from one source.")
  }
  shared <- new.env(parent = baseenv())
  eval(parse(text = reticulate::py_to_r(module$source()), keep.source = FALSE), shared)
  module$use_host(reticulate::r_to_py(function(request) shared$serve(request)[[1]], convert = TRUE))
  link$shared <- shared
  link$module <- module
  link
}

cannot_load <- function(condition) {
  started <- reticulate::py_available()
  fail(
    "The Python package debridge cannot be loaded", if (started) paste(" in", reticulate::py_config()$python), ": ",
    trimws(conditionMessage(condition)),
    "\nRun de_setup(", if (is.null(known_source())) "\"path/to/the/debridge/sources\"", ") to install it, ",
    "or set RETICULATE_PYTHON to a Python that has it", if (started) ", and restart R", ". ",
    if (!started) version_limit()
  )
}

ask_python <- function(method, x, arguments, run_own = identity) {
  if (!all(nzchar(names(arguments))) || anyDuplicated(names(arguments))) {
    fail("Name each further argument, once, as in reference = \"normal\".")
  }
  shared <- connect()$shared
  parts <- parts_of(x)
  asked <- with_formula(Filter(Negate(is.null), arguments), parts$obs, parts$n_obs)
  request <- c(list(method = method, parts = parts), lapply(asked, function(given) Map(encode, given, names(given))))
  run_in_r <- function(number) {
    shared$to_bytes(tryCatch(
      list(value = shared$plain(run_own(number), "the result", function(what) NULL)),
      error = function(condition) list(error = conditionMessage(condition))
    ))
  }
  bytes <- link$module$answer(shared$to_bytes(request), reticulate::r_to_py(run_in_r, convert = TRUE))
  reply <- unserialize(reticulate::py_to_r(bytes))
  for (text in reply$warnings) warning(warningCondition(text, class = "debridge_warning"))
  if (!is.null(reply$error)) fail(reply$error)
  reply$value
}

parts_of <- function(x) {
  shared <- link$shared
  if (!is.null(shared$kind_of(x))) {
    return(shared$take_apart(x))
  }
  if (is.data.frame(x)) x <- as.matrix(x)
  if (!(is.matrix(x) && is.numeric(x)) && !inherits(x, c("Matrix", "DelayedMatrix"))) {
    found <- if (is.matrix(x)) paste("a table of", typeof(x), "values") else class(x)[1]
    fail("x must be an ExpressionSet, a SummarizedExperiment or a numeric matrix of genes x samples, not ", found, ".")
  }
  none <- shared$named()
  list(
    kind = "matrix", assays = list(X = shared$plain_assay(x)), n_obs = ncol(x), n_vars = nrow(x),
    obs_names = as.vector(colnames(x)), var_names = as.vector(rownames(x)),
    obs = none, var = none, obsm = none, uns = none
  )
}

encode <- function(value, name) {
  if (inherits(value, "debridge_function")) {
    return(value)
  }
  if (!is.null(link$shared$kind_of(value))) {
    return(structure(parts_of(value), class = "debridge_parts"))
  }
  if (is.list(value) && !is.object(value)) {
    return(lapply(value, encode, name))
  }
  link$shared$plain(value, name, function(what) fail("Python cannot take ", what, ". Give plain vectors or lists."))
}
