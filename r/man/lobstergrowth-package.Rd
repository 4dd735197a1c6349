\name{lobstergrowth-package}
\alias{lobstergrowth-package}
\alias{lobstergrowth}
\title{Crustacean growth and size-transition matrices}
\description{
Estimates growth from tag-recapture and tank records, and gives transition matrices with their
uncertainty. Start with \code{\link{recommend}}. All the statistics are in the Python package of the
same name, which \code{\link{install_lobstergrowth}} installs. Sizes are in mm and times in days.
}
\details{
A result prints itself, and \code{$} gives its parts as R's data frames, matrices, vectors and lists:
\code{names(result)} lists them. Records, models, fits, matrices, comparisons and recommendations
survive \code{saveRDS} and a restart of R. For a file that Python can read too, use
\code{\link{save_result}}.

A reason to doubt a result is a warning of class \code{lobstergrowth_warning}. Every error has the
class \code{lobstergrowth_error} and one of these:
\describe{
  \item{\code{lobstergrowth_data_error}}{A file, table or setting cannot be used as given.}
  \item{\code{lobstergrowth_fit_error}}{The model cannot be fitted, or the fit used in this way.}
  \item{\code{lobstergrowth_setup_error}}{Python or the Python package is missing.}
  \item{\code{lobstergrowth_python_error}}{Anything else that Python raised.}
}
}
\seealso{
\code{\link{fit_growth}} for one model, and \code{\link{lg}} for every other function.
}
