\name{checks}
\alias{checks}
\title{Reasons to trust or doubt a result}
\description{
Every check of a result. The message of one that failed says why, and what to try.
}
\usage{
checks(result)
}
\arguments{
  \item{result}{A recommendation, a fit, matrices, or another result.}
}
\value{
A data frame of \code{name}, the logical \code{passed}, \code{message} and \code{group}.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
subset(checks(fit_growth(tags, "fabens")), !passed)
}
