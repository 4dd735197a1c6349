test_that("the CSV file holds the matrix", {
  table <- read.csv(write_matrices(best, tempfile(fileext = ".csv")))
  male <- table[table$group == "male", ]
  expect_equal(tapply(male$mean, male[c("from_size", "to_size")], c), growth_matrix(best, "male"))
})

test_that("each export is the file that Python writes from the saved result", {
  use_empty_folder()
  samples <- in_checkout("tests")
  matrices <- quiet(transition_matrices(fit, seq(60, 100, 10), simulations = 2, seed = 1))
  save_result(matrices, "matrices.lgz")
  save_result(fit, "fit.lgz")
  annual <- in_python(
    sprintf("import sys, pathlib; sys.path.append(%s)", deparse(samples)),
    "from gmacs_samples import control_parts, data_text",
    "pathlib.Path('stock.dat').write_text(data_text(classes=(5, 5)))",
    "pathlib.Path('stock.ctl').write_text(''.join(control_parts(classes=(5, 5))), 'utf-8')",
    "matrices, fit = lg.load('matrices.lgz'), lg.load('fit.lgz')",
    "pathlib.Path('python').mkdir()",
    "lg.write_gmacs(matrices, 'python/gmacs', classes={'male': 5, 'female': 4})",
    "lg.patch_gmacs(matrices, 'stock.ctl', data='stock.dat', out='python/patched')",
    "lg.write_imult(matrices, 'python/imult', areas=2, steps=['summer', None, 'winter'])",
    "lg.write_casal2(fit, 'python/casal2', edges=range(40, 71, 10), rng=1)",
    "lg.write_csv(matrices, 'python/csv', form='draws')",
    "found = matrices._whole_year().mean['male', 'annual']"
  )
  dir.create("r")
  quiet({
    found <- write_gmacs(matrices, "r/gmacs", classes = c(male = 5, female = 4))
    patch_gmacs(matrices, "stock.ctl", data = "stock.dat", out = "r/patched")
    write_imult(matrices, "r/imult", areas = 2, steps = c("summer", NA, "winter"))
    write_casal2(fit, "r/casal2", edges = edges, time_step_proportions = 1, seed = 1)
    write_matrices(matrices, "r/csv", form = "draws")
  })
  expect_length(list.files("python"), 5)
  for (name in list.files("python")) {
    expect_identical(readLines(file.path("r", name)), readLines(file.path("python", name)))
  }
  expect_type(found$passed, "logical")
  expect_identical(c(t(growth_matrix(matrices, "male"))), annual)
})

test_that("the report's folder reads back into R, with its advice in R", {
  use_empty_folder()
  data <- simulated
  data$recapture_size[7] <- data$release_size[7] - 20
  result <- quiet(recommend(data, edges, models = "fabens", by = character(0), bootstrap = 0, out = "a"))
  expect_match(readLines("a/report.html", warn = FALSE), "drop_flagged = TRUE", all = FALSE)
  written <- read.csv("a/checks.csv")
  expect_identical(written$passed, checks(result)$passed)
  expect_identical(written$message, checks(result)$message)
  expect_identical(growth_matrix(load_result("a/recommendation.lgz")), growth_matrix(result))
})

test_that("results outlive the session that made them", {
  path <- tempfile(fileext = ".rds")
  kept <- list(best = best, model = growth_model("francis", bias = TRUE), other = lg$leslie(9:6, rep(1, 4)))
  saveRDS(kept, path)
  again <- readRDS(path) # which has lost its handles, as in a new session
  expect_true(reticulate::py_is_null_xptr(get("handle", again$best)))
  expect_identical(growth_matrix(again$best, "male"), growth_matrix(best, "male"))
  expect_true(again$model$bias)
  expect_error(print(again$other), "earlier R session")
})
