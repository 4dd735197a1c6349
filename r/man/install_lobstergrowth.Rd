\name{install_lobstergrowth}
\alias{install_lobstergrowth}
\title{Install the Python package}
\description{
Installs the Python package, and what it depends on, into an environment of its own under
\code{tools::R_user_dir("lobstergrowth")}. Call it again to upgrade, and delete that folder to undo it.
}
\usage{
install_lobstergrowth(source, python = NULL)
}
\arguments{
  \item{source}{The path of a clone or a wheel, or a git URL. The package is not on PyPI, so its name
    alone is refused. A clone or a URL is compiled, which needs a C compiler and a few minutes.}
  \item{python}{The path of Python 3.11 or later. By default one is sought on the PATH.}
}
\details{
The first call that needs Python takes the first of these:
\enumerate{
  \item The Python that reticulate is running, or that was named with \code{RETICULATE_PYTHON} or
    \code{reticulate::use_python}. It is an error if that one lacks the package.
  \item The environment that this function made.
  \item An active virtual or conda environment, the environment of the \code{lobstergrowth}
    command, or a Python on the PATH, whichever has the package.
}
Nothing is downloaded unless you call this function. The R and Python packages must have the same
version.
}
\value{
The path of the environment's Python, invisibly.
}
\examples{
\dontrun{
install_lobstergrowth("~/lobstergrowth")
}
}
