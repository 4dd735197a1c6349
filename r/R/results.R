# A result stays in Python, and R holds a handle to it. `$` reaches its parts.

# `saved` is the result as a file's bytes. A handle does not outlive the session, so after saveRDS,
# a restart or a knitr cache the result is made again from those.
new_result <- function(handle, class, saved) {
  result <- list2env(list(handle = handle, saved = saved, recipe = NULL), parent = emptyenv())
  structure(result, class = c(class, "lobstergrowth"))
}

handle_of <- function(x) {
  if (identical(x, lg)) {
    return(NULL)
  }
  bridge()
  if (reticulate::py_is_null_xptr(get("handle", x))) {
    if (!is.null(get("saved", x))) {
      again <- python("restored", get("saved", x))
    } else if (!is.null(get("recipe", x))) {
      again <- do.call(growth_model, get("recipe", x))
    } else {
      fail("This result is from an earlier R session, and is not of a kind that can be kept. ",
        "Make it again. Its tables, which `$` gives, can be kept."
      )
    }
    assign("handle", get("handle", again), x)
  }
  get("handle", x)
}

# The Python package itself, which is not started until it is used.
lg <- structure(list(), class = c("lobstergrowth_package", "lobstergrowth"))

`$.lobstergrowth` <- function(x, name) {
  python("part", x, name)
}

`[[.lobstergrowth` <- function(x, i, ...) {
  python("part", x, i)
}

`$<-.lobstergrowth` <- function(x, name, value) {
  fail("A result cannot be changed. For records, edit as.data.frame(x) and read that again.")
}

`[[<-.lobstergrowth` <- function(x, i, ..., value) {
  `$<-.lobstergrowth`(x, i, value)
}

.DollarNames.lobstergrowth <- function(x, pattern = "") {
  grep(pattern, python("parts", x), value = TRUE)
}

names.lobstergrowth <- function(x) {
  if (!identical(x, lg)) python("parts", x)
}

format.lobstergrowth <- function(x, ...) {
  if (identical(x, lg)) {
    return("The Python package lobstergrowth. Its function lg.NAME is lg$NAME: see ?lg.")
  }
  python("printed", x)
}

print.lobstergrowth <- function(x, ...) {
  writeLines(format(x))
  invisible(x)
}

str.lobstergrowth <- function(object, ...) {
  cat(" <", class(object)[1], ">\n", sep = "")
}

as.data.frame.lobstergrowth_tags <- function(x, ...) {
  x$frame
}

as.data.frame.lobstergrowth_molts <- as.data.frame.lobstergrowth_tags

checks <- function(result) {
  if (!inherits(result, "lobstergrowth") || !"checks" %in% names(result)) {
    fail("This has no checks. Give a result, such as that of recommend() or fit_growth().")
  }
  result$checks
}

growth_matrix <- function(result, group = NULL, season = "annual", stratum = NULL,
                          statistic = "mean") {
  found <- python("growth_matrix", result, group, season, stratum, statistic)
  if (is.list(found)) {
    sides <- list(from_size = found$sizes, to_size = found$sizes, draw = NULL)
    return(structure(found$draws, dimnames = sides))
  }
  found
}
