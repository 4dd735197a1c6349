\name{recommend}
\alias{recommend}
\title{From tags to an annual transition matrix}
\description{
Fits the models that the records can support, and chooses for each group the one that best predicts
held-out records. It allows for the area of release if that predicts better, tests the matrix against
animals at liberty for whole years, and resamples whole batches of releases for its uncertainty.
}
\usage{
recommend(data, edges = NULL, ..., bootstrap = 200, seed = NULL, out = NULL)
}
\arguments{
  \item{data}{A data frame, the path of a file, or the result of \code{\link{read_tags}},
    \code{read_captures} or \code{read_molts}.}
  \item{edges}{The lower edge of every size bin in mm, or the path of a GMACS data file. The last
    bin is a plus group.}
  \item{\dots}{The options of \code{\link{read_tags}}, and these:
    \describe{
      \item{\code{by}}{The groups. By default the sexes; \code{character(0)} pools them.}
      \item{\code{models}}{The candidates, as names or a list from \code{\link{growth_model}}.}
      \item{\code{year_start}}{The month in which the matrices' year begins. By default 1.}
      \item{\code{weights}}{Each area's catch or abundance, as in \code{c(north = 120, south = 45)}.}
      \item{\code{cluster}}{The columns that make a batch. By default the area and year of release.}
      \item{\code{threads}}{By default, every core.}
    }}
  \item{bootstrap}{The number of replicates, and so of draws of each matrix. With 0 there are no
    intervals.}
  \item{seed}{A whole number. The same seed gives the same result as Python's \code{rng}, on any number of
    threads. Without one it is drawn from R's generator, so \code{set.seed} works.}
  \item{out}{A folder for \code{\link{write_report}}, which is checked before the work starts.}
}
\value{
A recommendation, with \code{$matrices}, \code{$growth}, \code{$fits}, \code{$comparison},
\code{$calibration}, \code{$strata} and \code{$settings}. Each check that it fails is also a warning.
}
\seealso{
\code{\link{growth_matrix}}, \code{\link{checks}}, \code{\link{patch_gmacs}}, and the \link[=lobstergrowth-methods]{methods}.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
# One model and few replicates, to be quick.
best <- recommend(tags, seq(40, 70, 10), models = "francis", bootstrap = 10, seed = 1)
best
round(growth_matrix(best, "male"), 2)
subset(checks(best), !passed)
}
