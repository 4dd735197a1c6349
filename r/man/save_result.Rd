\name{save_result}
\alias{save_result}
\alias{load_result}
\alias{write_report}
\title{Save a result, or write its report}
\description{
\code{save_result} writes a file that R, Python and the command line can all load. \code{write_report}
writes report.html, a CSV file of each table, and the saved result.
}
\usage{
save_result(result, path)
load_result(path, ...)
write_report(result, folder)
}
\arguments{
  \item{result}{A recommendation or a study. A fit, matrices and a comparison can be saved too.}
  \item{path}{By convention it ends in ".lgz".}
  \item{\dots}{Passed on to Python's \code{load}.}
  \item{folder}{The files of an earlier run in it are replaced, and never a file of your own.}
}
\value{
\code{load_result} gives the result. The others give the path of the file or report, invisibly.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
path <- save_result(fit_growth(tags, "fabens"), tempfile(fileext = ".lgz"))
coef(load_result(path))
}
