quiet <- function(code) suppressWarnings(code, classes = "lobstergrowth_warning")

# Simulated tags, as a user's own data frame.
simulated <- as.data.frame(example_tags(seasonal = TRUE))[seq(1, 3000, 6), -1]
rownames(simulated) <- NULL
edges <- seq(40, 70, 10)

delayedAssign("fit", quiet(fit_growth(simulated, "francis", by = "sex", alpha = 50, beta = 65)))
delayedAssign("best", quiet(recommend(simulated, edges, models = "francis", bootstrap = 5, seed = 1)))

# The numbers that some lines of Python leave in `found`, from a process of their own.
in_python <- function(...) {
  script <- tempfile(fileext = ".py")
  writeLines(c(
    "import numpy as np, lobstergrowth as lg", ...,
    "print(*(float(x).hex() for x in np.ravel(found)))"
  ), script)
  output <- system2(reticulate::py_config()$python, c("-W", "ignore", script), stdout = TRUE)
  as.numeric(strsplit(output, " ")[[1]])
}

# What some lines of R print in a new session. `variables` are set for it, or unset if empty.
in_new_r <- function(..., variables = character()) {
  script <- tempfile(fileext = ".R")
  settings <- sprintf("Sys.setenv(%s = %s)", names(variables), vapply(variables, deparse, ""))
  settings <- ifelse(nzchar(variables), settings, sprintf("Sys.unsetenv('%s')", names(variables)))
  writeLines(c(settings, "library(lobstergrowth)", ...), script)
  rscript <- file.path(R.home("bin"), "Rscript")
  output <- suppressWarnings(system2(rscript, script, stdout = TRUE, stderr = TRUE, env = "R_TESTS="))
  paste(output, collapse = "\n")
}

in_checkout <- function(...) {
  checkout <- Sys.getenv("LOBSTERGROWTH_CHECKOUT")
  path <- file.path(checkout, ...)
  skip_if_not(nzchar(checkout) && file.exists(path), paste(file.path(...), "is not by the checkout"))
  path
}

# Until the end of the test that calls it.
use_empty_folder <- function(test = parent.frame()) {
  folder <- tempfile()
  dir.create(folder)
  go_back <- call("setwd", setwd(folder))
  do.call(on.exit, list(go_back, add = TRUE), envir = test)
}
