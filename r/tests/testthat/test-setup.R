test_that("a source is a path or a URL, and never a bare name", {
  use_empty_folder()
  for (source in list("lobstergrowth", "lobstergrowth==0.1.0", "--user", NA, NULL, c("a", "b"))) {
    expect_error(pip_source(source), "not on PyPI", class = "lobstergrowth_setup_error")
  }
  expect_error(install_lobstergrowth(), "not on PyPI")
  dir.create("lobstergrowth")
  expect_error(pip_source("lobstergrowth"), "pyproject.toml")
  file.create("lobstergrowth/pyproject.toml")
  expect_identical(pip_source("lobstergrowth"), normalizePath("lobstergrowth"))
  expect_identical(pip_source("https://example.invalid/a"), "git+https://example.invalid/a")
  expect_identical(pip_source("git@example.invalid:a/b.git"), "git+ssh://git@example.invalid/a/b.git")
  expect_identical(pip_source("git+file:///a@v1"), "git+file:///a@v1")
  expect_error(base_python("no/such/python"), "no Python 3.11 or later at no/such/python")
})

test_that("a session says what is missing, and finds an environment that has the package", {
  skip_on_os("windows")
  python <- reticulate::py_config()$python
  empty <- tempfile()
  system2(python, c("-m", "venv", "--without-pip", empty))
  # R itself needs a few commands.
  file.symlink(Sys.which(c("which", "sh", "uname", "rm", "sed")), file.path(empty, "bin"))
  nothing <- c(
    RETICULATE_PYTHON = "", VIRTUAL_ENV = "", CONDA_PREFIX = "", PYTHONPATH = "",
    R_USER_DATA_DIR = tempfile(), PATH = file.path(empty, "bin")
  )
  expect_match(in_new_r("example_tags()", variables = nothing), "is not in .*install_lobstergrowth")

  named <- replace(nothing, "RETICULATE_PYTHON", file.path(empty, "bin", "python"))
  expect_match(in_new_r("example_tags()", variables = named), "cannot import lobstergrowth")

  skip_if_not(file.exists(file.path(dirname(python), "..", "pyvenv.cfg")), "not in an environment")
  active <- replace(nothing, "VIRTUAL_ENV", dirname(dirname(python)))
  active <- active[names(active) != "PYTHONPATH"]
  expect_match(in_new_r("example_tags()", variables = active), "Tags: ")
})
