# Questions in R's words, as jobs.

mhe_glm <- function(formula, family = stats::gaussian, weights = NULL, subset = NULL, cluster = NULL, offset = NULL, ...) {
  if (!is.null(substitute(offset))) formula[[3]] <- bquote(.(formula[[3]]) + offset(.(without_tilde(substitute(offset)))))
  ask_model(
    family_name(family), formula, substitute(weights), substitute(subset), substitute(cluster), parent.frame(), ...
  )
}

mhe_coxph <- function(formula, weights = NULL, subset = NULL, cluster = NULL, ...) {
  ask_model("cox", formula, substitute(weights), substitute(subset), substitute(cluster), parent.frame(), ...)
}

ask_model <- function(family, formula, weights, subset, cluster, caller, ..., robust = FALSE) {
  # In R's own functions, the data stand where the weights do here.
  if (is.name(weights) && is.data.frame(get0(as.character(weights), caller))) refuse_data()
  fit <- ask(list(
    type = "regression", family = family, formula = formula, weights = weights, where = subset, cluster = cluster,
    errors = if (robust) "robust"
  ), as_source(formula), ...)
  structure(fit, formula = formula)
}

mhe_survfit <- function(formula, until, step, subset = NULL, ..., derive = list()) {
  outcome <- if (length(formula) == 3) formula[[2]]
  if (!is.call(outcome) || as_source(outcome[[1]]) != "Surv" || length(outcome) != 3 || !is.null(names(outcome))) {
    stop("The formula must be Surv(time, event) ~ group, or Surv(time, event) ~ 1.", call. = FALSE)
  }
  if (missing(until) || missing(step)) {
    stop(
      "Give `until`, the end of follow-up, and `step`. Each time is rounded up to a multiple of step, so take 1 for days and 0.01 for years.",
      call. = FALSE
    )
  }
  # A job takes columns, so an expression becomes one.
  parts <- list(Surv.time = outcome[[2]], Surv.event = outcome[[3]])
  computed <- Filter(Negate(is.name), parts)
  column <- function(name) if (name %in% names(computed)) name else column_of(parts[[name]])
  derive <- c(as.list(derive), computed)
  ask(list(
    type = "survival", time = column("Surv.time"), event = column("Surv.event"),
    groupBy = if (!identical(formula[[3]], 1)) column_of(formula[[3]]),
    until = until, step = step, where = substitute(subset), derive = if (length(derive) > 0) derive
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
  if ("data" %in% ...names()) refuse_data()
  fields <- list(...)
  if (sum(nzchar(names(fields))) < length(fields)) stop("Name each further argument, as in minRows = 10.", call. = FALSE)
  mhe_run(c(Filter(Negate(is.null), job), name = name, fields), try, report, home, session)
}

refuse_data <- function() {
  stop("The rows are at the sites, so there is no `data`. For a file of your own, give try = \"pilot.csv\".", call. = FALSE)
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
