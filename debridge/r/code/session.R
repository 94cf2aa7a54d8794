# The R half of debridge/r/session.py. Only base is in scope here: everything else is called with `::`.

home <- environment()

# Answer one request. Returns the serialised reply, and the value itself where it is to stay in R.
# Only the request's own work can be interrupted, so the tidying up always happens.
serve <- function(request, live = list()) suspendInterrupts(answer(request, live))

answer <- function(request, live) {
  reply <- list(warnings = character())
  keep <- FALSE
  note <- function(condition) {
    reply$warnings <<- c(reply$warnings, trimws(conditionMessage(condition)))
    tryInvokeRestart("muffleWarning")
  }
  fail <- function(kind) {
    function(condition) {
      reply[[kind]] <<- switch(kind,
        missing = condition$packages,
        interrupt = TRUE,
        trimws(conditionMessage(condition))
      )
      NULL
    }
  }
  value <- tryCatch(
    withCallingHandlers(
      {
        request <- unserialize(request)
        keep <- request$keep
        unseen(allowInterrupts(do.call(home[[request$name]], c(live, request$arguments), quote = TRUE)))
      },
      warning = note,
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    debridge_missing = fail("missing"),
    debridge_refusal = fail("refusal"),
    error = fail("error"),
    interrupt = fail("interrupt")
  )
  if (!keep) reply$value <- value
  list(to_bytes(reply), if (keep) value)
}

to_bytes <- function(value) serialize(value, NULL, xdr = FALSE, version = 2)

# Evaluate `code` with its printing discarded, and put the random number generator back as it was.
unseen <- function(code) {
  seed <- globalenv()[[".Random.seed"]]
  kinds <- RNGkind()
  void <- file(nullfile(), "w")
  sink(void)
  on.exit({
    sink()
    close(void)
    if (is.null(seed)) {
      suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", seed, envir = globalenv())
      # This reloads the generator's own copy, which reticulate writes over the variable on its way out.
      RNGkind()
    }
  })
  code
}

need <- function(packages) {
  packages <- packages[!vapply(packages, isNamespaceLoaded, TRUE)]
  absent <- packages[vapply(packages, function(package) !length(find.package(package, quiet = TRUE)), TRUE)]
  if (length(absent)) {
    stop(errorCondition(paste("Not installed:", toString(absent)), packages = absent, class = "debridge_missing"))
  }
  for (package in packages) suppressWarnings(loadNamespace(package))
}

# Stop because of the user's input, which Python reports as an InputError.
refuse <- function(...) stop(errorCondition(paste0(...), class = "debridge_refusal"))

versions <- function(packages) {
  need(packages)
  c(R = format(getRversion()), vapply(packages, function(package) unname(getNamespaceVersion(package)), ""))
}
