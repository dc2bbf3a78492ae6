\name{mhe_run}
\alias{mhe}
\alias{mhe_run}
\alias{mhe_glm}
\alias{mhe_coxph}
\alias{mhe_survfit}
\alias{mhe_describe}
\title{Put a question to the sites}
\description{
Each function writes a job, runs it with the \command{mhe} command, and waits for the pooled result. The sites'
policies and approvals apply as to any job. A message says what holds the job up, and \code{options(mhe.verbose = TRUE)}
shows each round. \file{docs/r.md} in the manual of mhe-executor has more.
}
\usage{
mhe_glm(formula, family = stats::gaussian, weights = NULL, subset = NULL,
        cluster = NULL, offset = NULL, ...)
mhe_coxph(formula, weights = NULL, subset = NULL, cluster = NULL, ...)
mhe_survfit(formula, until, step, subset = NULL, ..., derive = list())
mhe_describe(formula, subset = NULL, ...)
mhe_run(job, try = FALSE, report = NULL,
        home = getOption("mhe.home"), session = getOption("mhe.session"))
}
\arguments{
\item{formula}{A formula over the sites' columns. For \code{mhe_describe} it is \code{group ~ a + b}, or \code{~ a + b}.}
\item{family}{\code{gaussian}, \code{binomial}, \code{poisson} or \code{quasipoisson}, with its usual link.}
\item{derive}{New columns by their names, each as an expression.}
\item{weights, subset, offset}{Expressions over the sites' columns. They cannot use variables of this R session.}
\item{cluster}{The column whose values are clusters, as \code{id}, \code{~id} or \code{"id"}.}
\item{until, step}{The end and the step of the grid of times. Each time is rounded up to a multiple of \code{step}.}
\item{...}{Other fields of the job, such as \code{name}, \code{minRows} or \code{errors}, and the arguments of \code{mhe_run} after \code{job}.}
\item{job}{The path of a job file, or its fields as a list.}
\item{try}{\code{TRUE} runs a trial on made-up rows, and paths run it on those files. No site is asked.}
\item{report}{Where to write the report, as an HTML page.}
\item{home, session}{The coordinator's home and the session file.}
}
\value{
The job's JSON as a list. \code{print} shows the text of the command, with its warnings. \code{summary} and
\code{as.data.frame} give tables, in which a withheld figure is \code{NA}. A model also has \code{coef}, \code{vcov},
\code{confint}, \code{nobs}, \code{formula}, \code{logLik}, and \code{anova} for Wald's tests. Curves have \code{plot}.
}
\examples{
\dontrun{
options(mhe.home = "hub", mhe.session = "session.json")
fit <- mhe_glm(relapse ~ age + smoker, binomial, subset = age >= 40)
exp(confint(fit))
}
}
