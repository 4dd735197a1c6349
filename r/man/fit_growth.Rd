\name{fit_growth}
\alias{fit_growth}
\alias{growth_model}
\title{Fit a growth model}
\description{
\code{fit_growth} fits one model, and needs no start values. \code{growth_model} gives a model with
its settings, for where several are wanted.
}
\usage{
fit_growth(data, model, ..., by = NULL)
growth_model(name, ...)
}
\arguments{
  \item{data}{A data frame, the path of a file, or the result of \code{\link{read_tags}},
    \code{read_captures} or \code{read_molts}.}
  \item{model, name}{A model's name, or the result of \code{growth_model}.}
  \item{\dots}{The model's settings, such as \code{outliers = TRUE} or \code{fixed = c(nu = 0)}. For
    \code{fit_growth}, also \code{threads} and the options of \code{\link{read_tags}}.}
  \item{by}{The columns that define the groups, such as \code{"sex"}.}
}
\details{
\tabular{ll}{
  Molts, from tags \tab \code{"calendar"}, \code{"renewal"} \cr
  Curves, from tags \tab \code{"francis"}, \code{"schnute"}, \code{"fabens"}, \code{"random-coefficients"} \cr
  The Florida study \tab \code{"likelihood"}, \code{"generalized"}, \code{"double"} \cr
  From single molts \tab \code{"increment"}, \code{"gamma"}, \code{"inverse-gaussian"}
}
The manual describes each model's settings. Where one number and a list of one differ in meaning,
write \code{list(9)}: \code{windows = 2} is two molting seasons, and \code{windows = list(2)} is one.
}
\value{
A fit, which has the \link[=lobstergrowth-methods]{usual methods}; or a model.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
fit <- fit_growth(tags, "francis", by = "sex", seasonal = TRUE)
coef(fit)
growth_model("renewal", bend = TRUE)
}
