\name{lg}
\alias{lg}
\title{Every other function of the Python package}
\description{
What the manual calls \code{lg.NAME} is \code{lg$NAME} here, with R's values in and out.
}
\usage{
lg
}
\details{
\tabular{ll}{
  \strong{Python} \tab \strong{R} \cr
  \code{True}, \code{None} \tab \code{TRUE}, \code{NULL} or \code{NA} \cr
  a list or a tuple \tab a vector or a list \cr
  a dict \tab a named vector or list \cr
  \code{rng} \tab \code{seed} \cr
  \code{lg.plot.growth(fit)} \tab \code{lg$plot$growth(fit)} \cr
  a table's index \tab the first columns of a data frame
}
Fits run in threads from which R cannot be called, so the function of a curve of your own is written
in Python, as in the last example.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
fit <- fit_growth(tags, "fabens")
lg$size_at_age(fit, ages = 2:4, known = c(1, 20))
lg$leslie(catch = c(90, 70, 58, 41), effort = rep(10, 4))

linear <- reticulate::py_eval("lambda size, years, a, b: (a - b * size) * years", convert = FALSE)
coef(fit_growth(tags, lg$GrowthCurve(linear, start = c(a = 10, b = 0.1))))
}
\keyword{datasets}
