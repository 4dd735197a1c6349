few <- data.frame(release_size = c(61, 74, 55, 48), recapture_size = c(68, 75, 59, 50), days = 200)

test_that("columns of every type come back as they went", {
  data <- cbind(few,
    zone = factor(c("20", "3", NA, "20"), levels = c("3", "20")),
    place = c("Bah\u00eda", NA, "reef", "Bah\u00eda"),
    berried = c(TRUE, NA, FALSE, TRUE),
    pots = c(1L, 2L, 3L, 4L),
    depth = c(1 / 3, NA, 2.5, 1e-300),
    release_date = as.Date(c("1965-03-01", "2020-02-29", NA, "2021-12-31"))
  )
  tags <- quiet(read_tags(data))
  expect_identical(as.data.frame(tags)[names(data)], data)
  again <- load_result(save_result(tags, tempfile()))
  expect_identical(as.data.frame(again), as.data.frame(tags))
})

test_that("a time keeps the day on its own clock, and a difftime its unit", {
  data <- few[1:2]
  data$release_date <- as.POSIXct("2020-01-01 06:00", tz = "Pacific/Auckland")
  data$days <- as.difftime(c(10, 20, 30, 40), units = "weeks")
  frame <- as.data.frame(read_tags(data))
  expect_identical(unique(frame$release_date), as.Date("2020-01-01"))
  expect_identical(frame$days, c(70, 140, 210, 280))
})

test_that("what read.csv makes of a file is read as the file is", {
  path <- tempfile(fileext = ".csv")
  lines <- c(
    "CL1 (cm),CL2 (cm),Days at liberty,Sex,Site", "6.1,6.8,90,F,Bah\xeda", "7.4,7.5,120,F,", "5,5.5,300,F,Cay"
  )
  writeLines(lines, path, useBytes = TRUE)
  expected <- as.data.frame(read_tags(path))
  for (factors in c(FALSE, TRUE)) {
    data <- read.csv(path, stringsAsFactors = factors, encoding = if (factors) "latin1" else "unknown")
    expect_type(data$Sex, "logical") # R takes a column of F for FALSE
    found <- as.data.frame(quiet(read_tags(data)))
    expect_identical(found$release_size, c(61, 74, 50))
    expect_identical(as.character(found$Site), c("Bah\u00eda", NA, "Cay"))
    expect_identical(found$sex, expected$sex)
  }
})

test_that("rows are numbered by their position, from 1", {
  data <- simulated[101:140, ]
  data$days[c(1, 40)] <- NA
  expect_warning(tags <- read_tags(data), "rows 1, 40", class = "lobstergrowth_warning")
  expect_identical(tags$excluded$row, c(1L, 40L))
  expect_identical(as.data.frame(read_tags(as.data.frame(tags)))$row, 2:39)
  expect_error(lg$leslie(c(9, 8, NA, 3), rep(1, 4)), "row 3")
  expect_identical(as.data.frame(lg$simulate_tags(fit, simulated[1:3, ]))$row, 1:3)
})

test_that("one value does for a list of one, and stray names do no harm", {
  matrices <- quiet(transition_matrices(fit, quantile(c(40, 80)),
    seasons = list(january = 1, rest = 2:12), simulations = c(n = 2)
  ))
  expect_identical(matrices$edges, c(40, 50, 60, 70, 80))
  expect_identical(matrices$seasons, list(january = 1L, rest = 2:12))
  expect_false(format(growth_model("calendar", windows = 2)) ==
    format(growth_model("calendar", windows = list(2))))
  model <- growth_model("increment", molt_probability = c("60" = 0.9, "120" = 0.4))
  expect_identical(model$molt_probability, list("60" = 0.9, "120" = 0.4))
})

test_that("settings are added to a model, and models are compared by name", {
  model <- growth_model("francis", alpha = 50, beta = 65)
  result <- quiet(fit_growth(simulated, model, fixed = c(nu = 0.3)))
  expect_identical(c(result$model$alpha, coef(result)[["nu"]]), c(50, 0.3))
  table <- quiet(compare_models(simulated, list(a = "fabens", b = model), folds = 2))$table
  expect_setequal(table$model, c("a", "b"))
  expect_s3_class(quiet(calibration(fit, simulated))$table, "data.frame")
})

test_that("what cannot be passed is refused", {
  refused <- function(code, message) expect_error(code, message, class = "lobstergrowth_data_error")
  data <- few
  data$notes <- list(1, 2, 3, 4)
  refused(read_tags(data), "column 'notes' is of class list")
  refused(read_tags(few[0, ]), "no records")
  refused(read_tags(data.frame()), "Cannot read")
  refused(lg$GrowthCurve(function(size, years, a) a, start = c(a = 1)), "R function")
  refused(growth_model("francis", fixed = list(nu = 0, 1)), "incomplete")
  refused(growth_model("francis", fixed = c(nu = 0, nu = 1)), "fixed must map")
  refused(fit_growth(few, "francis", outlier = TRUE), "Did you mean `outliers`")
  refused(fit_growth(few), "'francis'")
  refused(fit_growth(read_tags(few), "francis", size_unit = "cm"), "read_tags")
  refused(lg$leslie(1:3), "effort")
  refused(fit$coefficients, "'params'")
})
