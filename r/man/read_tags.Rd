\name{read_tags}
\alias{read_tags}
\alias{read_captures}
\alias{read_molts}
\alias{example_tags}
\alias{as.data.frame.lobstergrowth_tags}
\alias{as.data.frame.lobstergrowth_molts}
\alias{summary.lobstergrowth_tags}
\title{Read tag or molt records}
\description{
One row is a release and its recapture for \code{read_tags}, a capture for \code{read_captures},
and a molt for \code{read_molts}. The columns are recognised by their headers. \code{example_tags}
gives simulated records.
}
\usage{
read_tags(source, ...)
read_captures(source, ...)
read_molts(source, ...)
example_tags(seasonal = FALSE)
\method{as.data.frame}{lobstergrowth_tags}(x, ...)
\method{as.data.frame}{lobstergrowth_molts}(x, ...)
\method{summary}{lobstergrowth_tags}(object, ...)
}
\arguments{
  \item{source}{A data frame, the path of a text file or workbook, or a list of them.}
  \item{\dots}{How to read it, where the headers do not say: \code{columns = c(release_size = "CL1")},
    \code{sex_codes = c("1" = "male", "2" = "female")}, \code{sheet}, \code{names}, \code{size_unit},
    \code{time_unit}, \code{date_order}, \code{decimal}, \code{encoding} and \code{drop_flagged}.
    \code{read_captures} also takes \code{pairs} and \code{min_days}, and \code{summary} takes \code{by}.}
  \item{seasonal}{Whether to give the example whose animals molt in seasons, and differ by area.}
  \item{x, object}{Records.}
}
\details{
A factor stays a category even if its labels are numbers. \code{Date}, \code{POSIXct} (the day in its
own time zone) and \code{difftime} columns are taken as such, and \code{NA} is missing.

For a data frame, a row's number is its position, so \code{data[tags$excluded$row, ]} shows what was
left out. For a file it is the line, as a spreadsheet shows it. The table from \code{as.data.frame}
starts with those numbers in the column \code{row}, and keeps them if it is read again.
}
\value{
Records, with the data frames \code{$frame}, \code{$excluded} and \code{$flagged}, and \code{$notes} on how
they were read.
}
\examples{
data <- data.frame(CL1 = c(61, 74, NA), CL2 = c(68, 74.5, 80), days = c(190, 12, 300))
tags <- read_tags(data)
data[tags$excluded$row, ]
}
