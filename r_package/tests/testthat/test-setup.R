test_that("de_setup installs nothing but debridge", {
  expect_error(de_setup(tempdir()), "holds pyproject.toml", class = "debridge_error")
  expect_error(de_setup("debridge"), "holds pyproject.toml", class = "debridge_error")
})
