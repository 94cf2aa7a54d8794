# The R side of sva_limma.py, kept running because sva takes seconds to load. It saves the data sets, then
# answers each line "genes samples with_sva trend" by analysing values.bin and printing the seconds that sva took.
suppressMessages({
  library(Biobase)
  library(limma)
  library(sva)
  data(ALL, package = "ALL")
  data(bladderdata, package = "bladderbatch")
})
for (name in c("ALL", "bladderEset")) {
  writeBin(as.vector(exprs(get(name))), paste0(name, ".bin"))
  write.csv(pData(get(name)), paste0(name, ".csv"))
}
tested <- function(values, design, trend) {
  fit <- eBayes(lmFit(values, design), trend = as.logical(trend))
  c(fit$coefficients[, 2], fit$p.value[, 2])
}

set.seed(1)
input <- file("stdin", "r")
seconds <- 0
repeat {
  cat(seconds, "\n")
  flush(stdout())
  task <- scan(input, nlines = 1, quiet = TRUE)
  if (!length(task)) break
  values <- matrix(readBin("values.bin", "double", task[1] * task[2]), task[1])
  design <- cbind(1, rep(0:1, each = task[2] / 2))
  tables <- tested(values, design, task[4])
  if (task[3]) {
    # sva stops with an error on some very small designs; a user would then fall back on limma alone.
    time <- system.time(gcFirst = FALSE, capture.output(
      found <- tryCatch(sva(values, design, design[, 1, drop = FALSE]), error = function(error) list(n.sv = 0))
    ))
    seconds <- time[["user.self"]] + time[["sys.self"]]
    tables <- c(tables, tested(values, if (found$n.sv > 0) cbind(design, found$sv) else design, task[4]))
  }
  writeBin(unname(tables), "tables.bin")
}
