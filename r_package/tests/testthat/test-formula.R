needs_python()
x <- example_matrix()
eset <- example_eset()
eset$age <- c(31, 45, 52, 68, 39, 74, 35, 41, 57, 63, 49, 80)
table <- Biobase::pData(eset)

limma_t <- function(formula, coefficient) {
  unname(limma::eBayes(limma::lmFit(x, model.matrix(formula, table)))$t[, coefficient])
}

test_that("a formula means what it means in R", {
  degrees <- 2
  weight <- c(5, 3, 8, 1, 9, 4, 7, 7, 2, 6, 3, 5)
  formulas <- c(
    ~ tissue + age + I(age^2), ~ tissue + I(-(age - 50)^2 / 10) + log(age), ~ tissue + splines::ns(age, df = degrees),
    ~ tissue + poly(age, 2), ~ tissue + splines::bs(age, 4), ~ tissue + as.factor(day), ~ tissue + log(age, 2),
    ~ tissue + cut(age, 3) + I(weight > 4), ~ tissue + (age + weight)^2, ~ tissue + scale(weight)
  )
  for (formula in formulas) {
    expect_equal(de_moderated_t(eset, "tissue", design = formula)$t, limma_t(formula, 2), tolerance = 1e-8)
  }
})

test_that("at and contrast take R's vectors, lists and spelling", {
  crossed <- ~ tissue * I(age - 50)
  expect_equal(de_moderated_t(eset, "tissue", design = ~ tissue * age, at = c(age = 50))$t, limma_t(crossed, 2))
  shrunken <- de_shrink(eset, "tissue", design = "~ tissue * age", at = list(age = 50))
  expect_equal(shrunken$score, abs(limma_t(crossed, 2)))
  curved <- ~ tissue + age + I(age^2)
  expect_equal(de_moderated_t(eset, design = curved, contrast = "I(age ^ 2)")$t, limma_t(curved, 4))
  weighted <- de_moderated_t(eset, design = ~ tissue + age, contrast = c("tissue[T.BCR/ABL]" = -1))
  expect_equal(weighted$t, -limma_t(~ tissue + age, 2))
  several <- de_moderated_t(eset, design = ~ tissue * age, contrast = list("tissue:age", c(age = 1)))
  expect_identical(nrow(attr(several, "debridge")$summary), 2L)
})

test_that("with a matrix, the variables are vectors", {
  group <- table$tissue
  age <- table$age
  expect_equal(de_moderated_t(x, group, design = ~ group + age)$t, limma_t(~ tissue + age, 2))
  found <- de_compare(x, "group", c("moderated_t", "limma"), design = ~ group + age)
  expect_identical(found$summary$status, c("ok", "ok"))
  age <- age[-1]
  expect_error(de_moderated_t(x, group, design = ~ group + age), "each of the 12 samples, but it is 11 values")
})

test_that("names and labels are never code", {
  expected <- limma_t(~ tissue + age + I(age^2), 2)
  levels(eset$tissue) <- c("stop('code')", "`); raise SystemExit(")
  for (name in c("class", "age (years)", "mol.biol", "it's \"age\"", "__import__('os').abort()", "stop('code')")) {
    eset[[name]] <- table$age
    formula <- eval(bquote(~ tissue + .(as.name(name)) + I(.(as.name(name))^2)))
    expect_equal(de_moderated_t(eset, "tissue", design = formula)$t, expected, tolerance = 1e-8)
  }
  formula <- eval(bquote(~ tissue + .(as.name("age` + exit() + `day"))))
  expect_error(de_moderated_t(eset, "tissue", design = formula), "cannot hold a backtick")
  expect_error(de_moderated_t(eset, design = ~age, contrast = "stop('code')"), "has no term or coefficient")
})

test_that("what a formula cannot say is refused", {
  refuses <- function(design, text) expect_error(de_bam(eset, "tissue", design = design), text)
  refuses(model.matrix(~tissue, table), "not its model matrix")
  refuses(~., "a dot")
  refuses(age ~ tissue, "nothing before its ~")
  refuses(~ tissue + offset(age), "offset")
  refuses(~ tissue + (1 | patient), "block")
  refuses(~ tissue + poly(age, 2, raw = TRUE), "several columns")
  refuses(~ tissue + sex, "'sex' of the formula .* is not in pData")
})

test_that("numbers that look like ids get Python's warning", {
  eset$animal <- rep(1:6, 2)
  expect_warning(de_moderated_t(eset, "tissue", design = ~ tissue + animal), "'animal'.*factor\\(")
})
