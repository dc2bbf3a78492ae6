# Questions in R's words, as jobs.

mhe_glm <- function(formula, family = stats::gaussian, weights = NULL, subset = NULL, cluster = NULL, ...) {
  ask(list(
    type = "regression", family = family_name(family), formula = formula,
    weights = substitute(weights), where = substitute(subset), cluster = substitute(cluster)
  ), as_source(formula), ...)
}

mhe_coxph <- function(formula, weights = NULL, subset = NULL, cluster = NULL, ...) {
  ask(list(
    type = "regression", family = "cox", formula = formula,
    weights = substitute(weights), where = substitute(subset), cluster = substitute(cluster)
  ), as_source(formula), ...)
}

mhe_survfit <- function(formula, until, step = 1, subset = NULL, ...) {
  outcome <- if (length(formula) == 3) formula[[2]]
  if (!is.call(outcome) || as_source(outcome[[1]]) != "Surv" || length(outcome) != 3 || !is.null(names(outcome))) {
    stop("The formula must be Surv(time, event) ~ group, or Surv(time, event) ~ 1.", call. = FALSE)
  }
  ask(list(
    type = "survival", time = column_of(outcome[[2]]), event = column_of(outcome[[3]]),
    groupBy = if (!identical(formula[[3]], 1)) column_of(formula[[3]]),
    until = until, step = step, where = substitute(subset)
  ), as_source(formula), ...)
}

mhe_describe <- function(formula, subset = NULL, ...) {
  summands <- function(part) {
    is_sum <- is.call(part) && identical(part[[1]], as.name("+"))
    if (is_sum) unlist(lapply(as.list(part)[-1], summands)) else column_of(part)
  }
  ask(list(
    type = "describe", columns = summands(formula[[length(formula)]]),
    groupBy = if (length(formula) == 3) column_of(formula[[2]]), where = substitute(subset)
  ), as_source(formula), ...)
}

# The default name is the same at each call, so a script that is run again gets the stored result and needs no new approval.
ask <- function(job, label, ..., name = substr(label, 1, 100), try = FALSE, report = NULL,
                home = getOption("mhe.home"), session = getOption("mhe.session")) {
  if ("data" %in% ...names()) {
    stop("The rows are at the sites, so there is no `data`. For a file of your own, give try = \"pilot.csv\".", call. = FALSE)
  }
  fields <- list(...)
  if (sum(nzchar(names(fields))) < length(fields)) stop("Name each further argument, as in minRows = 10.", call. = FALSE)
  mhe_run(c(Filter(Negate(is.null), job), name = name, fields), try, report, home, session)
}

column_of <- function(part) {
  if (is.name(part)) return(as.character(part))
  stop(
    sprintf("`%s` must be a column here. Make it one with derive = list(NAME = \"EXPRESSION\").", as_source(part)),
    call. = FALSE
  )
}

FAMILIES <- c(
  "gaussian identity" = "linear", "binomial logit" = "logistic",
  "poisson log" = "poisson", "quasipoisson log" = "quasipoisson"
)

family_name <- function(family) {
  if (is.character(family)) family <- get(family, mode = "function", envir = asNamespace("stats"))
  if (is.function(family)) family <- family()
  name <- unname(FAMILIES[paste(family$family, family$link)])
  if (is.na(name)) {
    stop("The family must be gaussian, binomial, poisson or quasipoisson, with its usual link.", call. = FALSE)
  }
  name
}
