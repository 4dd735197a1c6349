test_that("a Fabens fit answers as nls does", {
  ours <- quiet(fit_growth(simulated, "fabens"))
  theirs <- nls(
    I(recapture_size - release_size) ~ (l_inf - release_size) * (1 - exp(-k * days / 365.25)),
    simulated, list(l_inf = 80, k = 0.1), nls.control(tol = 1e-7)
  )
  both <- c("l_inf", "k")
  expect_equal(coef(ours)[both], coef(theirs), tolerance = 1e-5)
  expect_equal(vcov(ours)[both, both], vcov(theirs), tolerance = 1e-3)
  expect_equal(AIC(ours), AIC(theirs), tolerance = 1e-6)
  expect_equal(BIC(ours), BIC(theirs), tolerance = 1e-6)
  expect_equal(nobs(ours), 500)

  growing <- simulated$release_size < coef(ours)["l_inf"]
  expect_equal(unname(fitted(ours))[growing], c(fitted(theirs))[growing], tolerance = 1e-4)
  expect_equal(unname(residuals(ours))[growing], c(residuals(theirs))[growing], tolerance = 1e-4)
  expect_named(predict(ours), rownames(simulated))

  new <- data.frame(release_size = c(45, NA, 60), days = c(100, 9, 700), row.names = letters[1:3])
  expect_equal(predict(ours, new), setNames(predict(theirs, new), letters[1:3]), tolerance = 1e-4)
  expect_equal(
    predict(ours, sizes = 45, years = 2)$estimate,
    c(predict(theirs, list(release_size = 45, days = 730.5))),
    tolerance = 1e-4
  )
})

test_that("predictions keep the rows' order across groups", {
  new <- data.frame(release_size = 50, days = 365.25, sex = c("male", "other", "female"))
  expected <- c(coef(fit)["male.g_alpha"], NA, coef(fit)["female.g_alpha"])
  expect_equal(unname(quiet(predict(fit, new))), unname(expected), tolerance = 1e-6)
  expect_error(predict(fit, c(50, 60)), "sizes = ")
})

test_that("after the bootstrap, intervals and covariances are the replicates'", {
  resampled <- quiet(bootstrap(fit, 30, seed = 1))
  replicates <- resampled$replicates[names(coef(fit))]
  expect_equal(vcov(resampled), cov(replicates))
  limits <- confint(resampled, "male.g_beta", level = 0.8)
  expect_identical(dimnames(limits), list("male.g_beta", c("10 %", "90 %")))
  expect_equal(c(limits), unname(quantile(replicates$male.g_beta, c(0.1, 0.9))))
  expect_error(confint(resampled, "g_beta"), "male.g_beta")
})

test_that("a recommendation answers for its fits together", {
  fits <- best$fits
  expect_identical(coef(best), c(coef(fits$female), coef(fits$male)))
  male <- names(coef(fits$male))
  expect_identical(vcov(best)[male, male], vcov(fits$male))
  expect_true(is.na(vcov(best)["male.g_alpha", "female.g_alpha"]))
  expect_equal(AIC(best), AIC(fits$female) + AIC(fits$male))
  expect_named(quiet(residuals(best, "quantile")), rownames(simulated))
  expect_identical(predict(best), best$growth)
  expect_error(predict(best, sizes = 50), "one of the fits")
})

test_that("results print, and so do their summaries", {
  expect_output(print(best), "Francis")
  expect_output(print(summary(best)), "log_score.*g_alpha.*checks passed")
  expect_identical(summary(fit)$coefficients$estimate, unname(coef(fit)))
  expect_output(str(list(fit)), "<lobstergrowth_fit>")
  expect_true("excluded" %in% utils:::.DollarNames(fit, "^ex"))
  expect_error(fit$params <- 1, "cannot be changed")
})

test_that("a plot is drawn on R's device, the right way up and in its colours", {
  skip_if_not(capabilities("cairo"))
  skip_if_not(nzchar(system.file(package = "png")))
  files <- tempfile(fileext = c(".png", ".png"))
  figure <- lg$plot$matrices(best)
  figure$set_size_inches(4, 2)
  figure$savefig(files[1], dpi = 300)
  figure$set_layout_engine("none") # or it would shift at each drawing
  read <- getExportedValue("png", "readPNG")
  expected <- read(files[1])[, , 1:3]
  png(files[2], ncol(expected), nrow(expected), res = 300, type = "cairo")
  margins <- par("mar")
  plot(figure)
  expect_identical(par("mar"), margins)
  dev.off()
  drawn <- read(files[2])[, , 1:3]
  expect_lt(mean(abs(drawn - expected)), 0.01)
  expect_gt(mean(abs(drawn - expected[rev(seq_len(nrow(expected))), , ])), 0.06)
})

test_that("a plot is chosen by name", {
  pdf(NULL)
  on.exit(dev.off())
  expect_s3_class(plot(best, "growth", group = "male"), "lobstergrowth_figure")
  expect_error(plot(best, "growth"), "group must be one of")
  sweep <- quiet(lg$penalty_sweep(fit_growth(example_tags()$frame[1:400, ], "likelihood"), c(5, 20)))
  expect_s3_class(lg$plot$penalty_sweep(sweep), "lobstergrowth_figure")
  expect_error(plot(fit, "nothing"), "'fitted', 'growth'")
})
