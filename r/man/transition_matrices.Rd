\name{transition_matrices}
\alias{transition_matrices}
\title{Transition matrices from a fit}
\description{
Matrices for each group and season, each drawn many times to carry the fit's uncertainty.
}
\usage{
transition_matrices(fit, edges = NULL, ..., seed = NULL)
}
\arguments{
  \item{fit}{From \code{\link{fit_growth}} or \code{\link{bootstrap}}.}
  \item{edges}{The lower edge of every size bin in mm, or the path of a GMACS data file. The last
    bin is a plus group.}
  \item{\dots}{\code{seasons}, as in \code{list(annual = 1:12)}; \code{simulations}, the number of draws;
    \code{at}, as in \code{list(area = "north")}; \code{uncertainty}, \code{animals}, \code{start}, \code{threads}.}
  \item{seed}{A whole number. The same seed gives the same result as Python's \code{rng}, on any number of
    threads. Without one it is drawn from R's generator, so \code{set.seed} works.}
}
\value{
Matrices, for \code{\link{growth_matrix}}, \code{plot} and the \link[=write_gmacs]{exports}.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
fit <- fit_growth(tags, "fabens")
transition_matrices(fit, seq(40, 70, 10), seasons = list(annual = 1:12), simulations = 5)
}
