test_that("a data frame gives the very matrix that Python gets from the same records", {
  expected <- in_python(
    "tags = lg.read_tags(lg.example_tags(seasonal=True).frame.iloc[::6])",
    "best = lg.recommend(tags, edges=range(40, 71, 10), models='francis', bootstrap=5, rng=1)",
    "found = best.matrices.mean['male', 'annual']"
  )
  sizes <- c("40", "50", "60", "70")
  expected <- matrix(expected, 4, byrow = TRUE, dimnames = list(from_size = sizes, to_size = sizes))
  expect_identical(growth_matrix(best, "male"), expected)
})

test_that("the CRA 5 tags give Python's matrix, from a path and from read.csv", {
  path <- in_checkout("..", "shared", "data", "cra5.csv")
  expected <- in_python(
    sprintf("tags = lg.read_tags(%s, sex_codes={1: 'male', 2: 'female'})", deparse(path)),
    "fit = lg.fit(lg.Francis(), tags, by='sex')",
    "matrices = lg.transition_matrices(fit, edges=range(30, 92, 2), seasons={'annual': range(1, 13)},",
    "                                  simulations=3, rng=1)",
    "found = matrices.mean['male', 'annual']"
  )
  for (data in list(path, read.csv(path))) {
    fit <- quiet(fit_growth(data, "francis", by = "sex", sex_codes = c("1" = "male", "2" = "female")))
    matrices <- quiet(
      transition_matrices(fit, seq(30, 90, 2), seasons = list(annual = 1:12), simulations = 3, seed = 1)
    )
    expect_identical(c(t(growth_matrix(matrices, "male"))), expected)
  }
})

test_that("the draws have the mean and SD that are given", {
  draws <- growth_matrix(best, "female", statistic = "draws")
  expect_identical(dim(draws), c(4L, 4L, 5L))
  expect_equal(apply(draws, 1:2, mean), growth_matrix(best, "female"))
  expect_equal(apply(draws, 1:2, sd), growth_matrix(best, "female", statistic = "sd"))
  expect_identical(best$matrices$mean$female$annual, growth_matrix(best, "female"))
})

test_that("a matrix is never chosen for the user", {
  expect_error(growth_matrix(best), "'female', 'male'", class = "lobstergrowth_data_error")
  expect_error(growth_matrix(best, "male", season = "summer"), "'annual'")
  expect_error(growth_matrix(fit, "male"), "transition_matrices")
})

test_that("areas that are numbers can be weighted and picked out", {
  data <- simulated
  data$area <- ifelse(data$area == "south", 916, 917)
  slow <- data$area == 916
  data$recapture_size[slow] <- with(data[slow, ], (2 * release_size + recapture_size) / 3)
  result <- quiet(recommend(data, edges,
    by = character(0), models = growth_model("calendar", windows = 1, factors = "area"),
    weights = c("916" = 3, "917" = 1), bootstrap = 0, seed = 1
  ))
  expect_equal(result$weights$weight, c(0.75, 0.25))
  staying <- function(area) growth_matrix(result, stratum = area)["50", "50"]
  expect_gt(staying(916), staying("917") + 0.1)
})

test_that("matrices given a molt do not pass for a year's", {
  molts <- data.frame(premolt_size = 41:70, increment = 5 + sin(1:30))
  matrices <- quiet(transition_matrices(fit_growth(molts, "increment"), edges, simulations = 2))
  expect_error(growth_matrix(matrices), "season = ", class = "lobstergrowth_fit_error")
  expect_equal(unname(rowSums(growth_matrix(matrices, season = names(matrices$seasons)))), rep(1, 4))
})

test_that("checks are a data frame, and each failure was a warning", {
  warned <- capture_warnings(result <- fit_growth(simulated, "fabens", by = "sex"))
  table <- checks(result)
  expect_named(table, c("name", "passed", "message", "group"))
  expect_type(table$passed, "logical")
  expect_gt(sum(!table$passed), 0)
  for (message in table$message[!table$passed]) {
    expect_match(warned, message, fixed = TRUE, all = FALSE)
  }
  expect_error(checks(simulated), "no checks")
})

test_that("set.seed decides a result that has no seed of its own", {
  draw <- function(seed, how) {
    set.seed(seed)
    how(fit, 3)$replicates
  }
  for (how in list(bootstrap, lg$bootstrap)) {
    expect_identical(draw(1, how), draw(1, how))
    expect_false(identical(draw(1, how), draw(2, how)))
  }
})
