# An R formula as the text that Python reads. Arithmetic and the functions that both know stay in the formula, so that
# `at` and `groupby` can name the columns inside them. R evaluates any other call, which then enters as a column.

formula_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "|", "(")
arithmetic <- c("+" = "+", "-" = "-", "*" = "*", "/" = "/", "^" = "**", "(" = "(")

# Each function's arguments after the first, in R's order.
shared_functions <- list(
  I = NULL, log = NULL, log2 = NULL, log10 = NULL, exp = NULL, sqrt = NULL, scale = NULL, factor = NULL,
  poly = "degree", ns = "df", bs = "df"
)

python_keywords <- c(
  "and", "as", "assert", "async", "await", "class", "continue", "def", "del", "elif", "except", "finally", "from",
  "global", "import", "is", "lambda", "nonlocal", "not", "or", "pass", "raise", "return", "try", "with", "yield",
  "None", "True", "False"
)

# Returns the arguments with `design` as text, and the `variables` in it that are not among the `samples`' columns.
with_formula <- function(arguments, samples, size) {
  design <- arguments[["design"]]
  if (inherits(arguments[["groupby"]], "formula")) fail("Give a formula by name, as in design = ~ sex * time.")
  if (is.matrix(design)) fail("design takes the formula itself, as in design = ~ sex * time, not its model matrix.")
  if (!inherits(design, "formula")) {
    return(list(arguments = arguments))
  }
  if (length(design) != 2) fail("design takes nothing before its ~, as in design = ~ sex * time.")
  if ("." %in% all.vars(design)) fail("design cannot hold a dot. Name each column.")
  scope <- list2env(list(samples = samples, size = size, env = environment(design), variables = list(), code = list()))
  arguments$design <- paste("~", terms_text(design[[2]], function(leaf) variable_text(leaf, scope)))

  known <- c(scope$variables, samples[intersect(all.vars(design), names(samples))])
  same <- Position(function(values) identical(values, arguments[["groupby"]]), known)
  if (!is.na(same)) arguments$groupby <- names(known)[same]
  if (!is.null(arguments[["contrast"]])) arguments$contrast <- contrast_text(arguments$contrast, scope$code)
  list(arguments = arguments, variables = scope$variables)
}

terms_text <- function(expression, leaf_text, operators = stats::setNames(nm = formula_operators)) {
  operator <- unname(operators[function_name(expression)])
  if (is.na(operator)) {
    return(if (is.numeric(expression)) format(expression, digits = 15) else leaf_text(expression))
  }
  sides <- vapply(as.list(expression)[-1], terms_text, "", leaf_text, operators)
  if (operator == "(") {
    return(paste0("(", sides, ")"))
  }
  spaced <- if (operator == ":") operator else paste("", operator, "")
  if (length(sides) == 1) paste0(operator, sides) else paste(sides, collapse = spaced)
}

function_name <- function(expression) {
  name <- if (is.call(expression)) sub("^(base|stats|splines)::", "", deparse1(expression[[1]])) else ""
  if (name == "as.factor") "factor" else name
}

variable_text <- function(leaf, scope) {
  name <- function_name(leaf)
  if (name == "offset") fail("design cannot hold an offset. Subtract it from x.")
  text <- if (is.name(leaf)) {
    column_text(as.character(leaf), scope)
  } else if (is_shared_call(leaf, scope)) {
    shared_call_text(leaf, scope)
  } else if (name %in% c("C", "cr", "cc", "center")) {
    for (column in all.vars(leaf[[2]])) column_text(column, scope)
    deparse1(leaf)
  } else {
    evaluated_text(leaf, scope)
  }
  scope$code[[deparse1(leaf)]] <- text
  text
}

# A column of the samples or, as in lm, a vector that the formula can see.
column_text <- function(name, scope) {
  if (grepl("[`\\\\]", name)) fail("A name in design cannot hold a backtick or a backslash. Rename '", name, "'.")
  value <- get0(name, scope$env)
  if (!name %in% names(scope$samples) && !is.null(value) && is.atomic(value)) scope$variables[[name]] <- value
  if (grepl("^[A-Za-z][A-Za-z0-9_]*$", name) && !name %in% python_keywords) name else paste0("`", name, "`")
}

is_shared_call <- function(call, scope) {
  name <- function_name(call)
  if (!name %in% names(shared_functions) || length(call) < 2 || length(call) > 2 + length(shared_functions[[name]])) {
    return(FALSE)
  }
  is_arithmetic <- function(expression) {
    if (is.name(expression)) {
      # Quotes in a name would confuse the reading of Python's code.
      column <- as.character(expression)
      fits <- column %in% names(scope$samples) || length(get0(column, scope$env)) == scope$size
      return(fits && grepl("^[[:alnum:]._ -]+$", column))
    }
    is.numeric(expression) ||
      function_name(expression) %in% names(arithmetic) && all(vapply(as.list(expression)[-1], is_arithmetic, TRUE))
  }
  all(names(call) %in% c("", shared_functions[[name]])) && is_arithmetic(call[[2]])
}

shared_call_text <- function(call, scope) {
  column <- function(leaf) {
    text <- column_text(as.character(leaf), scope)
    # Inside a call, backticks do not make a keyword a name.
    if (as.character(leaf) %in% python_keywords) sprintf("Q('%s')", as.character(leaf)) else text
  }
  values <- terms_text(call[[2]], column, arithmetic)
  option <- if (length(call) > 2) eval(call[[3]], scope$env)
  if (length(call) > 2 && !(is.numeric(option) && length(option) == 1)) {
    fail("In design, ", deparse1(call), " needs one number after the column.")
  }
  paste0(function_name(call), "(", toString(c(values, option)), ")")
}

evaluated_text <- function(call, scope) {
  label <- gsub("[`\\\\]", "", deparse1(call))
  value <- tryCatch(eval(call, scope$samples, scope$env), error = function(condition) {
    fail("In design, ", label, " fails: ", conditionMessage(condition))
  })
  if (NCOL(value) > 1) {
    fail("In design, ", label, " gives several columns. Curves are written poly(x, 2), ns(x, df = 3) or bs(x, df = 4).")
  }
  if (inherits(value, "AsIs")) oldClass(value) <- setdiff(oldClass(value), "AsIs")
  scope$variables[[label]] <- if (is.matrix(value)) as.vector(value) else value
  paste0("`", label, "`")
}

# Terms as R spells them become the same terms of the translated formula. The text is parsed, never evaluated.
contrast_text <- function(contrast, code) {
  if (is.list(contrast) && is.null(names(contrast)) || is.character(contrast) && length(contrast) > 1) {
    return(lapply(unname(as.list(contrast)), contrast_text, code))
  }
  if (!is.character(contrast)) {
    return(contrast)
  }
  translated <- function(leaf) if (is.null(code[[deparse1(leaf)]])) stop("not a term") else code[[deparse1(leaf)]]
  tryCatch(terms_text(str2lang(contrast), translated), error = function(condition) contrast)
}
