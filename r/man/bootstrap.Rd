\name{bootstrap}
\alias{bootstrap}
\title{Bootstrap a fit}
\description{
Refits the model to resampled animals, or to resampled batches of them.
}
\usage{
bootstrap(fit, n = 10000, ..., seed = NULL)
}
\arguments{
  \item{fit}{From \code{\link{fit_growth}}.}
  \item{n}{The number of replicates.}
  \item{\dots}{\code{cluster}, the columns whose combinations are resampled whole; \code{parametric};
    \code{threads}.}
  \item{seed}{A whole number. The same seed gives the same result as Python's \code{rng}, on any number of
    threads. Without one it is drawn from R's generator, so \code{set.seed} works.}
}
\value{
The fit with \code{$replicates}, from which \code{confint}, \code{vcov}, \code{summary} and
\code{\link{transition_matrices}} then take its uncertainty.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
confint(bootstrap(fit_growth(tags, "fabens"), 200, seed = 1))
}
