\name{write_gmacs}
\alias{write_gmacs}
\alias{patch_gmacs}
\alias{write_imult}
\alias{write_casal2}
\alias{write_matrices}
\title{Write growth for a stock assessment}
\description{
\code{patch_gmacs} copies a GMACS control file with its growth section replaced, and \code{write_gmacs}
writes that section alone. \code{write_imult} writes IMuLT's GROWTHSPEC.DAT, \code{write_casal2} the
parameters of a normal increment, and \code{write_matrices} a CSV file.
}
\usage{
patch_gmacs(result, control, data, out, ...)
write_gmacs(result, path, ...)
write_imult(result, path, ...)
write_casal2(result, path, ..., seed = NULL)
write_matrices(result, path, ...)
}
\arguments{
  \item{result}{From \code{\link{recommend}} or \code{\link{transition_matrices}}. \code{write_casal2} also takes a fit.}
  \item{control, data}{The assessment's control file and data file. Neither is changed.}
  \item{path, out}{The file to write. One of that name is replaced only if lobstergrowth wrote it and it
    has not been edited.}
  \item{\dots}{For GMACS: \code{form}, \code{groups}, \code{first}, and \code{draws} (to patch) or \code{classes}.
    For IMuLT: \code{areas}, \code{sexes}, \code{steps} (with \code{NA} for no growth), \code{ages}, \code{years},
    \code{classes}. For Casal2: \code{edges}, \code{length_weight}, \code{time_step_proportions}. For CSV:
    \code{form}, which is \code{"long"}, \code{"wide"} or \code{"draws"}. See the manual's page on assessments.}
  \item{seed}{For the matrices that \code{write_casal2} makes from a fit.}
}
\value{
Invisibly, the export's own \code{\link{checks}} as a data frame; for \code{write_matrices}, the path.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
fit <- fit_growth(tags, "fabens", by = "sex")
matrices <- transition_matrices(fit, seq(40, 70, 10), simulations = 5)
write_gmacs(matrices, tempfile(fileext = ".ctl"))
head(read.csv(write_matrices(matrices, tempfile(fileext = ".csv"))))
}
