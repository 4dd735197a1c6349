library(testthat)
library(lobstergrowth)

test_check("lobstergrowth")
