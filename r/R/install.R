# Installing the Python package into an environment of its own.

install_lobstergrowth <- function(source, python = NULL) {
  requirement <- pip_source(if (!missing(source)) source)
  environment <- own_environment()
  own <- python_in(environment)
  if (!is.null(python) || !length(own) || !succeeds(own, "import pip")) {
    base <- base_python(python)
    run_python(base, c("-m", "venv", "--clear", environment), "make an environment",
      "On Debian and Ubuntu it needs the package python3-venv."
    )
    own <- python_in(environment)
  }

  wheels <- tempfile("wheels")
  on.exit(unlink(wheels, recursive = TRUE))
  pip <- c("-m", "pip", "--quiet", "--disable-pip-version-check")
  message("Installing into ", environment, ". Compiling from source takes a few minutes.")
  run_python(own, c(pip, "wheel", "--no-deps", "--wheel-dir", wheels, requirement),
    "build the package",
    "It needs a connection, a C compiler, Python's headers and, for a URL, git."
  )
  wheel <- list.files(wheels, "^lobstergrowth-.*[.]whl$", full.names = TRUE)
  if (length(wheel) != 1) {
    fail(source, " holds another package than lobstergrowth.", class = "lobstergrowth_setup_error")
  }
  # The first replaces a copy with the same version number. The second adds what it depends on.
  for (options in list(c("--force-reinstall", "--no-deps"), NULL)) {
    run_python(own, c(pip, "install", options, wheel), "install the package",
      "Check the connection, and close any other R that is using it."
    )
  }

  message("Installed.", if (reticulate::py_available()) " Restart R to use it.")
  if (python_is_chosen() && !reticulate::py_available()) {
    message("Another Python has been chosen, as by RETICULATE_PYTHON. Undo that to use this one.")
  }
  invisible(own)
}

# What pip is given. Never a bare name: on PyPI that would be nothing, or a stranger's package.
pip_source <- function(source) {
  if (is.character(source) && length(source) == 1 && !is.na(source)) {
    if (file.exists(source)) {
      if (dir.exists(source) && !file.exists(file.path(source, "pyproject.toml"))) {
        fail(source, " has no pyproject.toml. Give the top folder of the clone.",
          class = "lobstergrowth_setup_error"
        )
      }
      return(normalizePath(source))
    }
    url <- sub("^(\\w+@[^:/]+):/?", "ssh://\\1/", source) # git's short form, user@host:path
    if (grepl("^[a-z+]+://", url)) {
      is_complete <- grepl("^git[+]|[.](whl|tar[.]gz|zip)$", url)
      return(if (is_complete) url else paste0("git+", url))
    }
  }
  fail("source must be the path of a clone or a wheel, or a git URL",
    if (is.character(source)) paste(", and there is nothing at", source[1]),
    ". The package is not on PyPI, so its name alone will not do.",
    class = "lobstergrowth_setup_error"
  )
}

base_python <- function(python) {
  usual <- c("python3", "python", paste0("python3.", 14:11), "py")
  candidates <- Sys.which(if (is.null(python)) usual else path.expand(python))
  is_recent <- function(each) succeeds(each, "import sys; assert sys.version_info >= (3, 11)")
  found <- Find(is_recent, unname(candidates[nzchar(candidates)]))
  if (is.null(found)) {
    fail("There is no Python 3.11 or later ", if (is.null(python)) "on the PATH" else "at ", python,
      '. Install one, and give it as python = "path/to/python".',
      class = "lobstergrowth_setup_error"
    )
  }
  found
}

# On Linux, R puts the system's libraries first. Another Python, such as pyenv's, would then load
# the system's libpython in place of its own, and lose its ssl module.
own_libraries_first <- function(python) {
  if (Sys.info()[["sysname"]] != "Linux") {
    return(character())
  }
  statement <- "import sysconfig; print(sysconfig.get_config_var('LIBDIR'))"
  folder <- system2(python, c("-c", shQuote(statement)), stdout = TRUE)
  folders <- c(folder, Sys.getenv("LD_LIBRARY_PATH"))
  paste0("LD_LIBRARY_PATH=", shQuote(paste(folders[nzchar(folders)], collapse = ":")))
}

run_python <- function(python, arguments, purpose, advice) {
  output <- suppressWarnings(system2(python, shQuote(arguments),
    stdout = TRUE, stderr = TRUE, env = own_libraries_first(python)
  ))
  if (!is.null(attr(output, "status"))) {
    fail(paste(utils::tail(output, 25), collapse = "\n"), "\nPython could not ", purpose, ". ",
      advice,
      class = "lobstergrowth_setup_error"
    )
  }
}
