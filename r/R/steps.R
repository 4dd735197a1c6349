# From records to matrices and files. Each function is one call to Python.

read_tags <- function(source, ...) {
  python("lg.read_tags", expanded(source), ...)
}

read_captures <- function(source, ...) {
  python("lg.read_captures", expanded(source), ...)
}

read_molts <- function(source, ...) {
  python("lg.read_molts", expanded(source), ...)
}

example_tags <- function(seasonal = FALSE) {
  python("lg.example_tags", seasonal = seasonal)
}

recommend <- function(data, edges = NULL, ..., bootstrap = 200, seed = NULL, out = NULL) {
  if (!is.null(out)) {
    python("check_recommendation_out", expanded(out))
  }
  result <- python("with_records", "recommend", expanded(data),
    edges = expanded(edges), ..., bootstrap = bootstrap, seed = seed_or_new(seed)
  )
  if (!is.null(out)) {
    write_report(result, out)
  }
  result
}

growth_model <- function(name, ...) {
  model <- python("model", name, ...)
  assign("recipe", list(name, ...), model)
  model
}

fit_growth <- function(data, model, ..., by = NULL) {
  python("fit", expanded(data), if (!missing(model)) model, ..., by = by)
}

compare_models <- function(data, models, ..., by = NULL, seed = 0) {
  python("with_records", "compare", expanded(data), models = models, ..., by = by, seed = seed)
}

bootstrap <- function(fit, n = 10000, ..., seed = NULL) {
  python("lg.bootstrap", fit, n, ..., seed = seed_or_new(seed))
}

calibration <- function(fit, data = NULL, ..., edges = NULL) {
  python("lg.calibration", fit, expanded(data), ..., edges = expanded(edges))
}

transition_matrices <- function(fit, edges = NULL, ..., seed = NULL) {
  python("lg.transition_matrices", fit, edges = expanded(edges), ..., seed = seed_or_new(seed))
}

write_report <- function(result, folder) {
  python("write_report", result, expanded(folder))
  invisible(file.path(folder, "report.html"))
}

write_matrices <- function(result, path, ...) {
  python("lg.write_csv", result, expanded(path), ...)
  invisible(path)
}

write_gmacs <- function(result, path, ...) {
  invisible(python("lg.write_gmacs", result, expanded(path), ...))
}

patch_gmacs <- function(result, control, data, out, ...) {
  invisible(python("lg.patch_gmacs", result, expanded(control),
    data = expanded(data), out = expanded(out), ...
  ))
}

write_casal2 <- function(result, path, ..., seed = NULL) {
  if (inherits(result, "lobstergrowth_fit")) {
    seed <- seed_or_new(seed)
  }
  invisible(python("lg.write_casal2", result, expanded(path), ..., seed = seed))
}

write_imult <- function(result, path, ...) {
  invisible(python("lg.write_imult", result, expanded(path), ...))
}

save_result <- function(result, path) {
  python("lg.save", result, expanded(path))
  invisible(path)
}

load_result <- function(path, ...) {
  python("lg.load", expanded(path), ...)
}

# On Windows, R and Python take "~" for different folders.
expanded <- function(path) {
  if (is.character(path)) path.expand(path) else path
}
