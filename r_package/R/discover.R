# Which Python to start. reticulate starts one per session, so the choice is settled before it does.

owner_of <- function(path) file.info(path)$uid

# Evaluated when the package is installed: the clone that it lies in, if any.
clone <- local({
  path <- normalizePath("..", "/")
  if (all(file.exists(file.path(path, c("pyproject.toml", "debridge"))))) list(path = path, owner = owner_of(path))
})

.onLoad <- function(libname, pkgname) declare_source()

# debridge is in no package index, so reticulate is told of it only by the path of its sources.
declare_source <- function() {
  source <- known_source()
  if (!is.null(source) && manages_python()) {
    path <- gsub("%2F", "/", utils::URLencode(sub("^/", "", source), reserved = TRUE, repeated = TRUE), fixed = TRUE)
    getExportedValue("reticulate", "py_require")(paste0("debridge @ file:///", path), python_version = ">=3.11")
  }
}

manages_python <- function() "py_require" %in% getNamespaceExports("reticulate")

is_declared <- function() {
  manages_python() && any(grepl("debridge", getExportedValue("reticulate", "py_require")()$packages, fixed = TRUE))
}

# What de_setup last installed, or else the clone. A clone's path may since have passed to someone else.
known_source <- function() {
  noted <- if (file.exists(source_note())) list(readRDS(source_note()))
  usable <- function(source) is_source(source$path) && identical(owner_of(source$path), source$owner)
  Find(usable, c(noted, if (!is.null(clone)) list(clone)))$path
}

choose_python <- function() {
  managed <- tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))
  if (reticulate::py_available() || nzchar(Sys.getenv("RETICULATE_PYTHON")) || managed %in% c("true", "1", "yes")) {
    return(invisible())
  }
  if (file.exists(own_python())) reticulate::use_python(own_python(), required = FALSE)
  beside_source <- if (!is.null(known_source())) venv_python(file.path(known_source(), ".venv"))
  found <- Find(has_debridge, c(reticulates_python(), own_python(), Sys.which(c("python3", "python")), beside_source))
  if (!is.null(found)) {
    # reticulate warns before it overrides the user's own use_python(), and leaving at the warning keeps that choice.
    tryCatch(reticulate::use_python(found, required = TRUE), warning = function(condition) NULL)
  } else if (!is_declared() || managed %in% c("false", "0", "no")) {
    stop("no Python of version 3.11 or later was found that has it")
  }
}

# The Python that reticulate would take if it did not make an environment of its own.
reticulates_python <- function() {
  with_variable("RETICULATE_USE_MANAGED_VENV", "no", tryCatch(
    reticulate::py_discover_config("debridge")$python,
    error = function(condition) NULL
  ))
}

has_debridge <- function(python) {
  # -P keeps the working folder off the path, and is an error before Python 3.11.
  code <- "import importlib.util as u; u.find_spec('debridge.reticulate').origin"
  file.exists(python) && python_status(python, c("-P", "-c", code), stdout = FALSE, stderr = FALSE) == 0
}

python_status <- function(python, arguments, ...) {
  # R puts the system's libraries first, so a Python from elsewhere would load the system's libpython.
  libraries <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  own <- paste(grep("^(/usr)?/lib", libraries, value = TRUE, invert = TRUE), collapse = ":")
  with_variable("LD_LIBRARY_PATH", own, suppressWarnings(system2(python, shQuote(arguments), ...)))
}

with_variable <- function(name, value, code) {
  set <- function(to) if (is.na(to)) Sys.unsetenv(name) else do.call(Sys.setenv, stats::setNames(list(to), name))
  before <- Sys.getenv(name, NA)
  on.exit(set(before))
  set(value)
  code
}

venv_python <- function(folder) {
  file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}

own_python <- function() venv_python(file.path(tools::R_user_dir("debridge", "data"), "venv"))

source_note <- function() file.path(tools::R_user_dir("debridge", "data"), "source.rds")
