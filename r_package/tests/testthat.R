library(testthat)
library(debridge)

test_check("debridge")
