de_setup <- function(source = ".", python = "python3") {
  if (missing(source) && !is_source(source)) source <- known_source()
  if (!is.character(source) || length(source) != 1 || !is_source(source)) {
    fail("source must be the folder of the debridge sources, which holds pyproject.toml, or a wheel built from it.")
  }
  source <- normalizePath(source, "/")
  target <- setdiff(Sys.getenv("RETICULATE_PYTHON"), c("", "managed"))
  if (length(target) && !missing(python)) {
    fail("RETICULATE_PYTHON is set, so debridge goes into that Python. Leave python out, or unset it.")
  }
  if (!length(target)) {
    target <- own_python()
    check_version(python)
    run_python(python, "-m", "venv", "--clear", dirname(dirname(target)))
  }
  run_python(target, "-m", "pip", "install", source)
  dir.create(dirname(source_note()), showWarnings = FALSE, recursive = TRUE)
  saveRDS(list(path = source, owner = owner_of(source)), source_note())
  message("debridge is installed for ", target, ".", if (reticulate::py_available()) " Restart R to use it.")
  invisible(target)
}

is_source <- function(path) {
  if (dir.exists(path)) {
    return(all(file.exists(file.path(path, c("pyproject.toml", "debridge")))))
  }
  file.exists(path) && startsWith(basename(path), "debridge-")
}

check_version <- function(python) {
  holds <- function(test) {
    python_status(python, c("-c", paste("import sys; assert sys.version_info", test)), stderr = FALSE) == 0
  }
  if (!holds(">= (3, 11)")) {
    fail(python, " is not a Python of version 3.11 or later. Name one, as in de_setup(python = \"python3.12\").")
  }
  if (!is.null(version_limit()) && !holds("< (3, 12)")) {
    fail(version_limit(), " Update reticulate, or name a Python 3.11, as in de_setup(python = \"python3.11\").")
  }
}

version_limit <- function() {
  if (utils::packageVersion("reticulate") <= "1.28") "reticulate 1.28 cannot start Python 3.12 or later."
}

run_python <- function(python, ...) {
  if (python_status(python, c(...)) != 0) fail("This failed, for the reason printed above: ", paste(python, ...))
}
