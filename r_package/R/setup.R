de_setup <- function(source = ".", python = "python3") {
  if (!is.character(source) || length(source) != 1 || !is_source(source)) {
    fail("source must be the folder of the debridge sources, which holds pyproject.toml, or a wheel built from it.")
  }
  target <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(target) && !missing(python)) {
    fail("RETICULATE_PYTHON is set, so debridge goes into that Python. Leave python out, or unset it.")
  }
  if (!nzchar(target)) {
    target <- own_python()
    run_python(python, "-c", "import sys; sys.version_info < (3, 11) and sys.exit('Python 3.11 or later is needed.')")
    run_python(python, "-m", "venv", "--clear", dirname(dirname(target)))
  }
  run_python(target, "-m", "pip", "install", normalizePath(source))
  message("debridge is installed for ", target, ".", if (reticulate::py_available()) " Restart R to use it.")
  invisible(target)
}

is_source <- function(path) {
  if (dir.exists(path)) {
    return(all(file.exists(file.path(path, c("pyproject.toml", "debridge")))))
  }
  file.exists(path) && startsWith(basename(path), "debridge-")
}

own_python <- function() {
  program <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(tools::R_user_dir("debridge", "data"), "venv", program)
}

run_python <- function(python, ...) {
  # R puts the system's libraries first, so a Python from elsewhere would load the system's libpython.
  libraries <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(libraries)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = libraries))
    own <- grep("^(/usr)?/lib", strsplit(libraries, ":", fixed = TRUE)[[1]], value = TRUE, invert = TRUE)
    Sys.setenv(LD_LIBRARY_PATH = paste(own, collapse = ":"))
  }
  if (suppressWarnings(system2(python, shQuote(c(...)))) != 0) {
    fail("This failed, for the reason printed above: ", paste(python, ...))
  }
}
