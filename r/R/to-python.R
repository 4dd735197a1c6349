# R's values as plain lists, text and bytes, for inst/python/lobstergrowth_r/from_r.py to read.

to_python <- function(x) {
  if (is.null(x)) {
    list(kind = "null")
  } else if (inherits(x, "lobstergrowth")) {
    list(kind = "object", object = handle_of(x))
  } else if (inherits(x, "python.builtin.object")) {
    list(kind = "object", object = x)
  } else if (is.function(x)) {
    # The fits run in other threads, from which R must never be called.
    fail("An R function cannot be passed to Python. For a curve of your own, see ?lg.")
  } else if (is.raw(x)) {
    list(kind = "bytes", bytes = x)
  } else if (is.data.frame(x)) {
    columns <- Map(column_to_python, x, paste0("The column '", names(x), "'"))
    list(kind = "table", items = unname(columns), names = texts(names(x)))
  } else if (is.matrix(x) && is.numeric(x)) {
    list(
      kind = "matrix", numbers = doubles(x), shape = as.list(dim(x)),
      rows = texts(rownames(x)), columns = texts(colnames(x))
    )
  } else if (is.list(x) && !inherits(x, "POSIXlt")) {
    c(list(kind = "list", items = lapply(unname(x), to_python)), names_to_python(x))
  } else {
    c(column_to_python(x, "An argument"), list(as_is = inherits(x, "AsIs")), names_to_python(x))
  }
}

# Every kind of vector goes as doubles, with NaN for NA.
column_to_python <- function(x, what) {
  if (inherits(x, c("POSIXct", "POSIXlt"))) {
    # The time on the clock where it was taken, since in UTC it may be another day.
    clock <- as.POSIXct(format(x, "%Y-%m-%d %H:%M:%S"), "UTC", format = "%Y-%m-%d %H:%M:%S")
    return(list(kind = "date", numbers = doubles(clock)))
  }
  if (!is.atomic(x) || is.complex(x) || NCOL(x) != 1 || inherits(x, "units")) {
    fail(what, " is of class ", class(x)[1], ". Give plain numbers, text, factors or dates.")
  }
  if (inherits(x, "Date")) {
    list(kind = "date", numbers = doubles(floor(as.numeric(x)) * 86400))
  } else if (inherits(x, "difftime")) {
    list(kind = "duration", numbers = doubles(as.numeric(x, units = "secs")))
  } else if (is.factor(x)) {
    # read.csv makes a level of the empty cells.
    coded("factor", as.character(x), levels(x)[nzchar(trimws(utf8(levels(x))))])
  } else if (is.character(x) || inherits(x, "integer64")) {
    coded("text", as.character(x), as.character(x))
  } else {
    list(kind = typeof(x), numbers = doubles(unclass(x)))
  }
}

coded <- function(kind, values, levels) {
  levels <- unique(utf8(levels[!is.na(levels)]))
  list(kind = kind, numbers = doubles(match(utf8(values), levels)), levels = as.list(levels))
}

doubles <- function(x) {
  x <- as.double(x)
  x[is.na(x)] <- NaN # NA is a signalling NaN, at which NumPy warns
  writeBin(x, raw(), size = 8, endian = "little")
}

texts <- function(x) {
  as.list(utf8(as.character(x)))
}

utf8 <- function(x) {
  unmarked <- Encoding(x) == "unknown" & !is.na(x)
  if (any(unmarked) && !isTRUE(l10n_info()[["Latin-1"]])) {
    # As read.csv leaves the text of a file that is not in the locale's encoding.
    Encoding(x[unmarked]) <- ifelse(validUTF8(x[unmarked]), "UTF-8", "latin1")
  }
  enc2utf8(x)
}

names_to_python <- function(x) {
  given <- names(x)
  if (!any(nzchar(given))) {
    return(NULL)
  }
  if (!all(nzchar(given)) || anyNA(given) || anyDuplicated(given)) {
    if (!is.list(x)) {
      return(NULL) # such as indexing leaves on a column. Where names are needed, Python says so.
    }
    fail(
      "The names ", toString(dQuote(given, FALSE), width = 60), " are incomplete or repeated. ",
      "Give each value a name of its own, or drop the names with unname()."
    )
  }
  list(names = texts(given))
}
