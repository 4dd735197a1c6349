\name{lobstergrowth-methods}
\alias{lobstergrowth-methods}
\alias{coef.lobstergrowth_fit}
\alias{vcov.lobstergrowth_fit}
\alias{confint.lobstergrowth_fit}
\alias{logLik.lobstergrowth_fit}
\alias{nobs.lobstergrowth_fit}
\alias{fitted.lobstergrowth_fit}
\alias{residuals.lobstergrowth_fit}
\alias{predict.lobstergrowth_fit}
\alias{summary.lobstergrowth_fit}
\alias{predict.lobstergrowth_recommendation}
\alias{summary.lobstergrowth_recommendation}
\title{The usual methods for a fit}
\description{
A recommendation has them too, for its chosen fits taken together. With groups, a parameter's name
is such as \code{male.g_alpha}.
}
\usage{
\method{coef}{lobstergrowth_fit}(object, ...)
\method{vcov}{lobstergrowth_fit}(object, ...)
\method{confint}{lobstergrowth_fit}(object, parm, level = 0.95, ...)
\method{logLik}{lobstergrowth_fit}(object, ...)
\method{nobs}{lobstergrowth_fit}(object, ...)
\method{fitted}{lobstergrowth_fit}(object, ...)
\method{residuals}{lobstergrowth_fit}(object, type = c("raw", "standardised", "quantile"), ...)
\method{predict}{lobstergrowth_fit}(object, newdata = NULL, ..., sizes = NULL, seed = 0)
\method{predict}{lobstergrowth_recommendation}(object, ...)
\method{summary}{lobstergrowth_fit}(object, level = 0.95, ...)
\method{summary}{lobstergrowth_recommendation}(object, level = 0.95, ...)
}
\arguments{
  \item{object}{From \code{\link{fit_growth}}, \code{\link{bootstrap}} or \code{\link{recommend}}.}
  \item{parm}{The parameters, by name or position. By default all.}
  \item{level}{The level of the intervals.}
  \item{type}{Quantile residuals are standard normal if the model is right, even for growth by molts.}
  \item{newdata}{A data frame of releases: \code{release_size} (mm), \code{days}, the fit's groups and
    covariates and, if it has seasons, \code{release_date} or \code{release_month}.}
  \item{sizes}{Sizes in mm, at which to give a year's growth.}
  \item{seed}{For models that predict by simulation.}
  \item{\dots}{With \code{sizes}: \code{years}, \code{level}, \code{simulations} and \code{at}.}
}
\details{
After \code{\link{bootstrap}}, \code{vcov} and \code{confint} come from the replicates. Before it they come from
the curvature of the likelihood. They are \code{NA} where unknown, as is the covariance between the
separate fits of a recommendation.

\code{AIC} works through \code{logLik}, but cannot know whether two likelihoods are of the same thing.
\code{lg$aicc} refuses fits that cannot be compared, and \code{\link{compare_models}} suits any models.
}
\value{
\code{fitted} and \code{residuals} give increments in mm (or standardised), named by the record's row.
\code{predict} gives the same as \code{fitted}; with \code{newdata}, the expected increment of each row, or
\code{NA}; and with \code{sizes}, a data frame of mean growth with its interval. For a recommendation it
gives the growth in a year that its matrices hold. \code{summary} gives a list whose
\code{$coefficients} is a data frame.
}
\examples{
tags <- as.data.frame(example_tags(seasonal = TRUE))[1:400, ] # simulated
fit <- fit_growth(tags, "francis", by = "sex")
summary(fit)
predict(fit, data.frame(release_size = 55, days = 200, sex = "male"))
predict(fit, sizes = c(50, 60))
}
