in_r <- function(text) python("in_r", text)

test_that("Python's advice is put as R", {
  cases <- c(
    "Try `outliers=True`." = "Try `outliers = TRUE`.",
    "`by=[]` or `by=['sex', 'area']`" = '`by = character(0)` or `by = c("sex", "area")`',
    "`windows=[9]`, `windows=1`" = "`windows = list(9)`, `windows = 1`",
    "`models=MoltCalendar(windows=3, factors=['a'])`" =
      '`models = growth_model("calendar", windows = 3, factors = c("a"))`',
    "`fixed={'intermolt:cv': 0.4, 'm': -1}`" = '`fixed = c("intermolt:cv" = 0.4, m = -1)`',
    "`seasons={'annual': range(1, 13)}`" = "`seasons = list(annual = seq(1, 12, 1))`",
    "`at={'area': 'a', 'depth': 3}`" = '`at = list(area = "a", depth = 3)`',
    "with columns={\"days\": None} (--column days=)." = "with columns = list(days = NULL).",
    "a dict such as {'k': (0, None)}" = "a named list such as list(k = list(0, NULL))",
    "Give known=(age, size), or rng=1." = "Give known = c(age, size), or seed = 1.",
    "Use `save`, `size_at_age` or `plot.growth`" =
      "Use `save_result`, `lg$size_at_age` or `lg$plot$growth`",
    "as in read_molts(..., sheet='a')" = 'as in read_molts(..., sheet = "a")'
  )
  expect_identical(unname(vapply(names(cases), in_r, "")), unname(cases))
})

test_that("the user's own text and plain prose are left alone", {
  texts <- c(
    "The headers found are 'by=[1]', 'True' and \"Francis()\".",
    "None of the group's records (row 3) fit(s); x=1, by=[ and exp(1).",
    "Cannot load /data/rng/True.lgz",
    strrep("by=[(", 50)
  )
  expect_identical(unname(vapply(texts, in_r, "")), texts)
})

test_that("advice can be pasted into the call, and then works", {
  data <- simulated
  names(data)[1] <- "first"
  error <- expect_error(read_tags(data), "read it with", class = "lobstergrowth_data_error")
  advice <- sub(".*read it with ", "", conditionMessage(error))
  tags <- quiet(eval(str2lang(sprintf("read_tags(data, %s)", advice))))
  expect_identical(tags$frame$release_size, simulated$release_size)

  sex <- rep(1:2, c(200, 300))
  error <- expect_error(lg$size_composition(data$first, sex = sex), "Name them")
  sex <- eval(str2lang(sub(".* as in (.*)[.]$", "\\1", conditionMessage(error))))
  ratio <- quiet(lg$size_composition(data$first, sex = sex))$sex_ratio
  expect_identical(c(ratio$males, ratio$females), c(200L, 300L))

  for (model in list(fit$model, growth_model("renewal", factors = "area", fixed = c(s = 1)))) {
    expect_identical(format(eval(str2lang(format(model)))), format(model))
  }
})

test_that("errors have classes, and warnings can be made errors", {
  expect_error(fit$running(), class = "lobstergrowth_fit_error")
  expect_error(read_tags("no such file"), class = "lobstergrowth_error")
  caught <- tryCatch(fit_growth(simulated, "fabens"), warning = identity)
  expect_s3_class(caught, "lobstergrowth_warning")
})
