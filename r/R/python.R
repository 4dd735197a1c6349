# Finding Python, and calling it.

state <- new.env(parent = emptyenv())

INSTALL_ADVICE <- paste0(
  "Install it with install_lobstergrowth(source), where source is the path of a clone or a ",
  "wheel, or a git URL. If it is installed already, restart R and name its Python first: ",
  'Sys.setenv(RETICULATE_PYTHON = "path/to/python").'
)

# The Python half of this package, which is in inst/python.
bridge <- function() {
  if (is.null(state$bridge)) {
    start_python()
    check_python_package()
    folder <- system.file("python", package = "lobstergrowth", mustWork = TRUE)
    state$bridge <- reticulate::import_from_path("lobstergrowth_r", folder, convert = FALSE)
  }
  state$bridge
}

start_python <- function() {
  if (reticulate::py_available()) {
    return(invisible())
  }
  if (!python_is_chosen()) {
    # Left to itself, reticulate would download a Python that lacks the package.
    candidates <- python_candidates()
    python <- Find(has_package, candidates)
    if (is.null(python)) {
      tried <- if (length(candidates)) paste(candidates, collapse = ", ") else "any Python"
      fail("The Python package lobstergrowth is not in ", tried, ". ", INSTALL_ADVICE,
        class = "lobstergrowth_setup_error"
      )
    }
    reticulate::use_python(python, required = TRUE)
  }
  tryCatch(reticulate::py_config(), error = function(error) {
    fail("R could not start Python: ", conditionMessage(error), "\n",
      "It needs Python 3.11 or later with its shared library, which on Debian is in python3-dev.",
      class = "lobstergrowth_setup_error"
    )
  })
}

# Whether the user has named a Python, by a variable or with one of reticulate's use_ functions.
python_is_chosen <- function() {
  required <- asNamespace("reticulate")$.globals$required_python_version
  length(required) > 0 || any(nzchar(Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV"))))
}

# In order: our own environment, an active one, that of the command, and any on the PATH.
python_candidates <- function() {
  active <- Sys.getenv(c("VIRTUAL_ENV", "CONDA_PREFIX"))
  command <- Sys.which("lobstergrowth")
  of_command <- dirname(dirname(normalizePath(command[nzchar(command)])))
  environments <- c(own_environment(), active[nzchar(active)], of_command)
  found <- c(unlist(lapply(environments, python_in)), Sys.which(c("python3", "python")))
  unique(unname(found[file.exists(found)]))
}

own_environment <- function() {
  file.path(tools::R_user_dir("lobstergrowth", "data"), "python")
}

python_in <- function(environment) {
  found <- file.path(environment, c("bin/python", "Scripts/python.exe", "python.exe"))
  utils::head(found[file.exists(found)], 1)
}

# Whether a Python runs a statement without an error.
succeeds <- function(python, statement) {
  arguments <- c("-c", shQuote(statement))
  suppressWarnings(system2(python, arguments, stdout = FALSE, stderr = FALSE)) == 0
}

has_package <- function(python) {
  # A mere folder of that name, such as a clone in the working directory, has no origin.
  succeeds(python, "import importlib.util as u; assert u.find_spec('lobstergrowth').origin")
}

check_python_package <- function() {
  python <- reticulate::py_config()$python
  found <- tryCatch(reticulate::import("lobstergrowth")[["__version__"]], error = function(error) {
    fail("R is using ", python, ", which cannot import lobstergrowth (",
      sub("\n.*", "", conditionMessage(error)), "). ", INSTALL_ADVICE,
      class = "lobstergrowth_setup_error"
    )
  })
  wanted <- as.character(utils::packageVersion("lobstergrowth"))
  if (!identical(found, wanted)) {
    fail("This R package is version ", wanted, ", but the Python package in ", python, " is ",
      found, ". Install both from the same source: see ?install_lobstergrowth.",
      class = "lobstergrowth_setup_error"
    )
  }
}

# Calls a function of inst/python/lobstergrowth_r/operations.py by its name, or a function by its
# handle. Python's warnings and errors become R's.
python <- function(.function, ...) {
  arguments <- list(...)
  run <- bridge()$run # before any call to reticulate, which would start a Python of its own choice
  names <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  values <- lapply(unname(arguments), to_python)
  outcome <- reticulate::py_to_r(run(.function, texts(names), values))
  if (isTRUE(outcome[["interrupted"]])) {
    interrupt()
  }
  for (message in outcome[["warnings"]]) {
    in_full(warning(warningCondition(message, class = "lobstergrowth_warning")))
  }
  if (!is.null(outcome[["error"]])) {
    fail(outcome[["error"]], class = outcome[["class"]])
  }
  from_python(outcome[["value"]])
}

fail <- function(..., class = "lobstergrowth_data_error") {
  in_full(stop(errorCondition(paste0(...), class = c(class, "lobstergrowth_error"))))
}

# R cuts a message at 1,000 characters, and the advice comes last.
in_full <- function(signal) {
  before <- options(warning.length = 8170)
  on.exit(options(before))
  signal
}

# Ends as R does on Ctrl-C, so that try() in a loop does not carry on.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# Without a seed one comes from R's generator, so that set.seed() works.
seed_or_new <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
}
