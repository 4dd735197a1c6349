\name{growth_matrix}
\alias{growth_matrix}
\title{One transition matrix, as a plain matrix}
\description{
A row is the size bin at the start and a column the bin at the end, so each row sums to 1. Bins are
named by their lower edges, and the last is a plus group.
}
\usage{
growth_matrix(result, group = NULL, season = "annual", stratum = NULL,
              statistic = "mean")
}
\arguments{
  \item{result}{From \code{\link{recommend}} or \code{\link{transition_matrices}}.}
  \item{group}{Such as \code{"male"}. It may be left out if there is only one.}
  \item{season}{A season's name. \code{"annual"} is the whole year, as the exports write it.}
  \item{stratum}{For a recommendation that allows for areas, one of them. By default the stock.}
  \item{statistic}{\code{"mean"}, \code{"sd"} for the SD of each element, or \code{"draws"}.}
}
\value{
A matrix with the dimnames \code{from_size} and \code{to_size}. For \code{"draws"}, an array
whose third dimension is the draw.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
matrices <- transition_matrices(fit_growth(tags, "fabens"), seq(40, 70, 10), simulations = 5)
growth_matrix(matrices)
growth_matrix(matrices, season = "summer", statistic = "sd")
}
