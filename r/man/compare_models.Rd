\name{compare_models}
\alias{compare_models}
\alias{calibration}
\title{Judge models by their predictions}
\description{
\code{compare_models} ranks models by how well they predict held-out records. \code{calibration} tests
a fit's annual matrix against animals at liberty for whole years.
}
\usage{
compare_models(data, models, ..., by = NULL, seed = 0)
calibration(fit, data = NULL, ..., edges = NULL)
}
\arguments{
  \item{data}{A data frame, a path, or the result of \code{\link{read_tags}}. For \code{calibration}, by
    default the fit's own tags.}
  \item{models}{Names, or a list of names and of results of \code{\link{growth_model}}.}
  \item{\dots}{Passed on. \code{compare_models} takes \code{folds}, \code{level}, \code{threads} and the
    options of \code{read_tags}.}
  \item{by}{The columns that define the groups, such as \code{"sex"}.}
  \item{seed}{A whole number, which decides the folds.}
  \item{fit}{From \code{\link{fit_growth}}.}
  \item{edges}{The lower edge of every size bin in mm, or the path of a GMACS data file. The last
    bin is a plus group.}
}
\value{
A result whose \code{$table} is a data frame.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
compare_models(tags, c("francis", "fabens"), folds = 2)
}
