# Python's values as R's, from what inst/python/lobstergrowth_r/to_r.py writes.

from_python <- function(x) {
  value <- switch(x[["kind"]],
    null = NULL,
    bytes = x[["bytes"]],
    object = new_result(x[["handle"]], x[["class"]], x[["saved"]]),
    `function` = python_function(x[["handle"]], x[["needs_seed"]]),
    list = ,
    table = lapply(x[["items"]], from_python),
    array = array(numbers(x), unlist(x[["shape"]]), dimnames_from_python(x)),
    double = numbers(x),
    integer = as.integer(numbers(x)),
    logical = as.logical(numbers(x)),
    date = as.Date(numbers(x), origin = "1970-01-01"),
    duration = as.difftime(numbers(x), units = "days"),
    text = as.character(x[["levels"]])[numbers(x)],
    factor = factor(numbers(x), seq_along(x[["levels"]]), as.character(x[["levels"]]))
  )
  if (!is.null(x[["names"]])) {
    names(value) <- as.character(x[["names"]])
  }
  if (x[["kind"]] == "table") {
    rows <- x[["rows"]]
    rows <- if (is.numeric(rows)) .set_row_names(rows) else make.unique(as.character(rows))
    value <- structure(value, class = "data.frame", row.names = rows)
  }
  value
}

numbers <- function(x) {
  bytes <- x[["numbers"]]
  values <- readBin(bytes, "double", length(bytes) / 8, size = 8, endian = "little")
  replace(values, is.nan(values), NA_real_)
}

dimnames_from_python <- function(x) {
  if (!is.null(x[["dimnames"]])) from_python(x[["dimnames"]])
}

python_function <- function(handle, needs_seed) {
  force(handle)
  force(needs_seed)
  function(...) {
    if (reticulate::py_is_null_xptr(handle)) {
      fail("This function is from an earlier R session. Get it again with `$`.")
    }
    result <- if (needs_seed && !any(c("seed", "rng") %in% names(list(...)))) {
      python(handle, ..., seed = seed_or_new(NULL))
    } else {
      python(handle, ...)
    }
    if (is.null(result)) invisible() else result
  }
}
