# Bioconductor's containers to and from the parts that debridge/r/parts.py handles.

notes_name <- ".debridge"
kinds <- c("ExpressionSet", "SingleCellExperiment", "SummarizedExperiment")
# edgeR's and limma's lists, which are read but never made, with the element that holds their values.
list_kinds <- c(DGEList = "counts", EList = "E", EListRaw = "E")

list_kind_of <- function(x) if (class(x)[1] %in% names(list_kinds)) class(x)[1]

kind_of <- function(x) {
  if (!isS4(x)) {
    return(NULL)
  }
  need(setdiff(attr(class(x), "package"), ".GlobalEnv"))
  Find(function(kind) methods::is(x, kind), kinds)
}

take_apart <- function(x, expected = c(kinds, names(list_kinds))) {
  is_list <- isTRUE(list_kind_of(x) %in% expected)
  kind <- if (is_list) list_kind_of(x) else kind_of(x)
  if (is.null(kind) || !(is_list || any(vapply(expected, methods::is, TRUE, object = x)))) {
    refuse("This takes an R object of class ", paste(expected, collapse = " or "), ", not ", class(x)[1], ".")
  }
  with_losses(function(lose) {
    if (!class(x) %in% c(kind, "RangedSummarizedExperiment")) lose(paste("what", class(x), "adds to", kind))
    parts_of <- if (is_list) list_parts else if (kind == "ExpressionSet") eset_parts else experiment_parts
    found <- parts_of(x, kind, lose)
    assays <- lapply(found$assays, function(assay) if (length(dim(assay)) == 2) plain_assay(assay))
    unfit <- vapply(assays, is.null, TRUE)
    if (isTRUE(unfit[1])) refuse("The first assay is not a matrix of numbers.")
    lose(inside("assays", names(assays)[unfit]))
    uns <- found$uns
    notes <- uns[[notes_name]]
    uns[[notes_name]] <- NULL
    info <- found$info[lengths(found$info) > 0]
    if (length(info)) uns$bioconductor <- c(if (is.list(uns[["bioconductor"]])) uns[["bioconductor"]], info)
    if (!length(uns)) uns <- named()
    size <- unname(dim(if (is_list) found$assays[[1]] else x))
    list(
      kind = kind, n_obs = size[2], n_vars = size[1],
      obs_names = as.vector(found$samples), var_names = as.vector(found$genes), assays = assays[!unfit],
      obs = plain_columns(found$obs, "obs", lose), var = plain_columns(found$var, "var", lose),
      obsm = plain_list(found$obsm, "obsm", lose), uns = plain_list(uns, "uns", lose),
      notes = if (is.character(notes)) as.vector(notes)
    )
  })
}

put_together <- function(parts) {
  parts$assays <- lapply(parts$assays, as_assay, parts$var_names, parts$obs_names)
  if (parts$kind == "ExpressionSet") build_eset(parts) else build_experiment(parts)
}

named <- function() structure(list(), names = character())

# `uns` for R: without the entries of uns["bioconductor"] that have found a slot, and with Python's notes.
remaining_uns <- function(parts, placed) {
  uns <- parts$uns
  if (is.list(uns[["bioconductor"]])) {
    uns$bioconductor[placed] <- NULL
    if (!length(uns$bioconductor)) uns$bioconductor <- NULL
  }
  uns[[notes_name]] <- parts$notes
  if (any(nzchar(names(uns)))) uns else unname(uns)
}

info_of <- function(parts) if (is.list(parts$uns[["bioconductor"]])) parts$uns[["bioconductor"]] else list()

# The descriptions of a table's columns, one row a column, or NULL if they say nothing.
described <- function(metadata, columns) {
  if (length(columns) && !all(vapply(as.list(metadata), function(field) all(is.na(field)), TRUE))) {
    as_frame(as.list(metadata), make.unique(columns))
  }
}

descriptions_for <- function(metadata, columns) {
  if (is.data.frame(metadata)) as_frame(lapply(metadata, `[`, match(columns, rownames(metadata))), columns)
}

miame_slots <- function() setdiff(methods::slotNames(Biobase::MIAME()), c("other", ".__classVersion__"))

eset_parts <- function(x, kind, lose) {
  elements <- union("exprs", Biobase::assayDataElementNames(x))
  experiment <- Biobase::experimentData(x)
  is_miame <- methods::is(experiment, "MIAME")
  if (!is_miame) lose("experimentData")
  slots <- sapply(if (is_miame) miame_slots(), methods::slot, object = experiment, simplify = FALSE)
  filled <- !vapply(slots, function(value) identical(value, "") || identical(value, list()), TRUE)
  descriptions <- function(frame) described(Biobase::varMetadata(frame), Biobase::varLabels(frame))
  protocol <- Biobase::protocolData(x)
  list(
    samples = Biobase::sampleNames(x), genes = Biobase::featureNames(x),
    assays = sapply(elements, Biobase::assayDataElement, object = x, simplify = FALSE),
    obs = Biobase::pData(x), var = Biobase::fData(x),
    obsm = if (ncol(protocol)) list(protocol_data = Biobase::pData(protocol)) else named(),
    uns = if (is_miame) experiment@other,
    info = list(
      annotation = Biobase::annotation(x), experiment_data = slots[filled],
      obs_metadata = descriptions(Biobase::phenoData(x)), var_metadata = descriptions(Biobase::featureData(x)),
      protocol_metadata = descriptions(protocol)
    )
  )
}

build_eset <- function(parts) {
  need("Biobase")
  info <- info_of(parts)
  annotated <- function(columns, rows, metadata, unit) {
    columns <- if (length(columns)) as.list(columns) else named()
    metadata <- descriptions_for(metadata, names(columns))
    if (is.null(metadata)) metadata <- as_frame(named(), names(columns))
    if (is.null(metadata[["labelDescription"]])) metadata$labelDescription <- rep(NA_character_, nrow(metadata))
    Biobase::AnnotatedDataFrame(as_frame(columns, rows), metadata, dimLabels = paste0(unit, c("Names", "Columns")))
  }
  experiment <- Biobase::MIAME()
  for (name in names(info[["experiment_data"]])) {
    if (!name %in% miame_slots()) {
      refuse("uns['bioconductor']['experiment_data'] has '", name, "', but R takes ", toString(miame_slots()), ".")
    }
    methods::slot(experiment, name) <- unclass(info$experiment_data[[name]])
  }
  placed <- c("annotation", "experiment_data", "obs_metadata", "var_metadata", "protocol_metadata")
  experiment@other <- remaining_uns(parts, placed)
  assays <- list2env(parts$assays, parent = emptyenv())
  lockEnvironment(assays, bindings = TRUE)
  Biobase::ExpressionSet(
    assays,
    phenoData = annotated(parts[["obs"]], parts$obs_names, info[["obs_metadata"]], "sample"),
    featureData = annotated(parts[["var"]], parts$var_names, info[["var_metadata"]], "feature"),
    protocolData = annotated(parts$obsm[["protocol_data"]], parts$obs_names, info[["protocol_metadata"]], "sample"),
    experimentData = experiment, annotation = as.character(info[["annotation"]])
  )
}

experiment_parts <- function(x, kind, lose) {
  assays <- as.list(SummarizedExperiment::assays(x, withDimnames = FALSE))
  if (is.null(names(assays))) names(assays) <- character(length(assays))
  if (methods::is(x, "RangedSummarizedExperiment") && length(unlist(methods::as(x@rowRanges, "GRangesList"))) > 0) {
    lose("rowRanges")
  }
  obsm <- named()
  if (kind == "SingleCellExperiment") {
    obsm <- lapply(SingleCellExperiment::reducedDims(x, withDimnames = FALSE)@listData, function(reduced) {
      if (is.data.frame(reduced)) reduced else as.matrix(reduced)
    })
    lose(inside("altExps", SingleCellExperiment::altExpNames(x)))
    lose(inside("colPairs", SingleCellExperiment::colPairNames(x)))
    lose(inside("rowPairs", SingleCellExperiment::rowPairNames(x)))
  }
  obs <- SummarizedExperiment::colData(x)
  var <- SummarizedExperiment::rowData(x)
  descriptions <- function(frame) {
    if (!is.null(S4Vectors::mcols(frame))) described(S4Vectors::mcols(frame)@listData, names(frame))
  }
  list(
    samples = colnames(x), genes = rownames(x), assays = assays, obs = obs, var = var, obsm = obsm,
    uns = S4Vectors::metadata(x), info = list(obs_metadata = descriptions(obs), var_metadata = descriptions(var))
  )
}

list_parts <- function(x, kind, lose) {
  # Taken as a plain list, it needs neither edgeR nor limma.
  elements <- stats::setNames(x@.Data, attr(x, "names"))
  main <- list_kinds[[kind]]
  values <- elements[[main]]
  if (length(dim(values)) != 2) refuse("This ", kind, " has no matrix called ", main, ".")
  weights <- elements[["weights"]]
  # limma takes one weight for each gene or, failing that, for each sample.
  if (is.numeric(weights) && is.null(dim(weights)) && length(weights) %in% dim(values)) {
    elements$weights <- matrix(weights, nrow(values), ncol(values), byrow = length(weights) != nrow(values))
  }
  table <- function(name, size) {
    frame <- if (is.null(elements[[name]])) named() else as.data.frame(elements[[name]])
    if (length(frame) && nrow(frame) != size) refuse("The ", name, " of this ", kind, " do not fit its matrix.")
    frame
  }
  about <- if (kind == "DGEList") "samples" else "targets"
  rest <- elements[setdiff(names(elements), c(main, about, "genes"))]
  fits <- vapply(rest, function(one) is.numeric(one) && identical(dim(one), dim(values)), TRUE)
  fits[names(rest) == "design"] <- FALSE
  list(
    samples = colnames(values), genes = rownames(values), assays = c(elements[main], rest[fits]),
    obs = table(about, ncol(values)), var = table("genes", nrow(values)), obsm = named(), uns = rest[!fits]
  )
}

build_experiment <- function(parts) {
  need(parts$kind)
  info <- info_of(parts)
  table <- function(columns, rows, size, metadata) {
    frame <- S4Vectors::DataFrame(as_frame(columns, NULL, size), check.names = FALSE)
    frame@rownames <- rows
    metadata <- descriptions_for(metadata, names(columns))
    if (!is.null(metadata)) S4Vectors::mcols(frame) <- S4Vectors::DataFrame(metadata, check.names = FALSE)
    frame
  }
  arguments <- list(
    assays = if (identical(names(parts$assays), "")) unname(parts$assays) else parts$assays,
    rowData = table(parts[["var"]], parts$var_names, parts$n_vars, info[["var_metadata"]]),
    colData = table(parts[["obs"]], parts$obs_names, parts$n_obs, info[["obs_metadata"]]),
    metadata = remaining_uns(parts, c("obs_metadata", "var_metadata"))
  )
  x <- do.call(getExportedValue(parts$kind, parts$kind), arguments)
  if (length(parts$obsm)) SingleCellExperiment::reducedDims(x, withDimnames = FALSE) <- parts$obsm
  x
}
