\name{plot.lobstergrowth}
\alias{plot.lobstergrowth}
\title{Plot a result}
\description{
Python draws the figure, and R shows it as an image on its current device.
}
\usage{
\method{plot}{lobstergrowth}(x, which = NULL, ..., group = NULL)
}
\arguments{
  \item{x}{A fit, matrices, a recommendation or another result.}
  \item{which}{The name of a plot. For a fit: \code{"fitted"} (the default), \code{"growth"},
    \code{"residuals"}, \code{"bootstrap"} and more. A recommendation has \code{"matrices"},
    \code{"calibration"} and those of a fit. A wrong name lists the right ones.}
  \item{\dots}{That plot's options.}
  \item{group}{For a recommendation, whose fit to plot.}
}
\value{
The figure, invisibly. \code{figure$savefig("growth.pdf")} writes it as vector graphics.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
plot(fit_growth(tags, "francis"), "growth")
}
