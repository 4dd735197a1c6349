# R's usual methods for a fit. A recommendation has them too, for its chosen fits taken together.

coef.lobstergrowth_fit <- function(object, ...) {
  found <- python("parameters", object, 0.95)
  stats::setNames(found$table$estimate, found$names)
}

vcov.lobstergrowth_fit <- function(object, ...) {
  names <- names(stats::coef(object))
  # The covariance between a recommendation's separate fits is not known.
  covariance <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
  done <- 0
  for (block in python("covariances", object)) {
    places <- done + seq_len(nrow(block))
    covariance[places, places] <- block
    done <- max(places)
  }
  covariance
}

confint.lobstergrowth_fit <- function(object, parm, level = 0.95, ...) {
  found <- python("parameters", object, level)
  limits <- cbind(found$table$lower, found$table$upper)
  percents <- format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(limits) <- list(found$names, paste(percents, "%"))
  if (missing(parm)) {
    return(limits)
  }
  if (is.character(parm) && !all(parm %in% found$names)) {
    fail("parm must be among ", toString(found$names), ".")
  }
  limits[parm, , drop = FALSE]
}

logLik.lobstergrowth_fit <- function(object, ...) {
  found <- python("likelihood", object)
  structure(found$value, df = found$df, nobs = found$nobs, class = "logLik")
}

nobs.lobstergrowth_fit <- function(object, ...) {
  python("likelihood", object)$nobs
}

fitted.lobstergrowth_fit <- function(object, ...) {
  table <- python("residuals", object, ...)
  stats::setNames(table$predicted, table$row)
}

residuals.lobstergrowth_fit <- function(object, type = c("raw", "standardised", "quantile"), ...) {
  type <- match.arg(type)
  table <- python("residuals", object, ...)
  stats::setNames(table[[type]], table$row)
}

predict.lobstergrowth_fit <- function(object, newdata = NULL, ..., sizes = NULL, seed = 0) {
  if (!is.null(sizes)) {
    if (!is.null(newdata)) {
      fail("Give newdata or sizes, and not both.")
    }
    return(python("lg.growth_at_size", object, sizes, ..., seed = seed))
  }
  if (is.null(newdata)) {
    return(stats::fitted(object, ..., seed = seed))
  }
  if (!is.data.frame(newdata) || !all(c("release_size", "days") %in% names(newdata))) {
    fail(
      "newdata must be a data frame with release_size, days, and the fit's groups and covariates. ",
      "For a year's growth at some sizes, try `sizes = c(50, 70)`."
    )
  }
  # The place of a row that lacks a number is kept, so that errors give the user's row numbers.
  lacking <- is.na(newdata$release_size) | is.na(newdata$days)
  increments <- rep(NA_real_, nrow(newdata))
  if (!all(lacking)) {
    stand_in <- ifelse(lacking, which(!lacking)[1], seq_along(lacking))
    releases <- newdata[stand_in, , drop = FALSE]
    increments[!lacking] <- python("predicted", object, releases, ..., seed = seed)[!lacking]
  }
  stats::setNames(increments, rownames(newdata))
}

predict.lobstergrowth_recommendation <- function(object, ...) {
  if (...length()) {
    fail(
      "This gives the growth that is in the matrices, and takes no arguments. For other sizes or ",
      "times use one of the fits, as in predict(result$fits[[1]], sizes = c(50, 70))."
    )
  }
  object$growth
}

summary.lobstergrowth_fit <- function(object, level = 0.95, ...) {
  new_summary(object, level, strsplit(format(object), "\n")[[1]][1])
}

summary.lobstergrowth_recommendation <- function(object, level = 0.95, ...) {
  lines <- strsplit(format(object), "\n")[[1]]
  result <- new_summary(object, level, lines[!grepl("^WARNING: |^All \\d+ checks", lines)])
  result$comparison <- object$comparison
  result$growth <- object$growth
  result
}

summary.lobstergrowth_tags <- function(object, ...) {
  python("lg.tag_summary", object, ...)
}

summary.lobstergrowth <- function(object, ...) {
  if ("summary" %in% names(object)) object$summary(...) else object
}

new_summary <- function(object, level, heading) {
  parts <- list(
    heading = heading,
    coefficients = python("parameters", object, level)$table,
    level = level,
    logLik = stats::logLik(object),
    checks = checks(object)
  )
  structure(parts, class = "summary.lobstergrowth")
}

print.summary.lobstergrowth <- function(x, digits = 4, ...) {
  writeLines(x$heading)
  if (!is.null(x$comparison)) {
    cat("\nModels, by how well they predict held-out records:\n")
    shown <- setdiff(names(x$comparison), c("call", "failure"))
    print(x$comparison[shown], digits = digits, row.names = FALSE)
  }
  cat("\nParameters, with ", 100 * x$level, "% intervals:\n", sep = "")
  shown <- setdiff(names(x$coefficients), c("symbol", "cv"))
  print(x$coefficients[shown], digits = digits, row.names = FALSE)
  cat("\n")
  print(x$logLik)
  cat(sum(x$checks$passed), "of", nrow(x$checks), "checks passed.\n")
  failed <- x$checks[!x$checks$passed, ]
  writeLines(strwrap(sprintf("WARNING: %s: %s", failed$group, failed$message), exdent = 2))
  invisible(x)
}
