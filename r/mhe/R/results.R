# A result is the job's JSON as a list. It keeps the text and the sheet that the command made, with all their warnings.

read_result <- function(folder, is_trial) {
  text <- readLines(file.path(folder, "result.txt"), encoding = "UTF-8")
  structure(
    as_result(jsonlite::read_json(file.path(folder, "result.json"))),
    text = c(if (is_trial) c("A trial: these are not the sites' figures.", ""), text),
    sheet = readLines(file.path(folder, "result.csv"), encoding = "UTF-8")
  )
}

as_result <- function(json) {
  if (!is.null(json[["analyses"]])) json[["analyses"]] <- lapply(json[["analyses"]], as_result)
  kind <- if (!is.null(json[["coefficients"]])) "mhe_model" else if (has_curves(json)) "mhe_survfit"
  structure(json, class = c(kind, "mhe_result"))
}

has_curves <- function(json) {
  any(vapply(json[["groups"]], function(group) "curve" %in% names(group), logical(1)))
}

# Gives a row for each record. A figure that is null or withheld is NA.
frame_of <- function(records, keys) {
  column <- function(key) {
    cells <- lapply(records, function(record) if (is.list(record)) record[[key]])
    figures <- lapply(cells, function(cell) if (is.numeric(cell) || is.logical(cell)) cell else NA)
    c(logical(), unlist(figures, use.names = FALSE))
  }
  as.data.frame(sapply(keys, column, simplify = FALSE))
}

print.mhe_result <- function(x, ...) {
  text <- attr(x, "text")
  # An analysis of a plan has no text of its own.
  if (is.null(text)) utils::str(unclass(x), max.level = 1, give.attr = FALSE) else writeLines(text)
  invisible(x)
}

as.data.frame.mhe_result <- function(x, ...) {
  sheet <- attr(x, "sheet")
  if (is.null(sheet)) stop("This analysis is part of a plan. Use as.data.frame() on the whole plan.", call. = FALSE)
  frame <- utils::read.csv(text = sheet, colClasses = "character", na.strings = character(), check.names = FALSE)
  # An empty cell is a withheld figure. Codes such as 007 and NA stay text.
  frame[] <- lapply(frame, function(column) {
    numbers <- suppressWarnings(as.numeric(column))
    if (all(column == "" | (!is.na(numbers) & !grepl("^0[0-9]", column)))) numbers else column
  })
  frame
}

summary.mhe_result <- function(object, ...) as.data.frame(object)

as.data.frame.mhe_model <- function(x, ...) {
  keys <- c("estimate", "stdError", "statistic", "p", "lower", "upper")
  cbind(term = names(x[["coefficients"]]), frame_of(x[["coefficients"]], keys))
}

summary.mhe_model <- function(object, ...) {
  frame <- as.data.frame(object)
  structure(data.frame(frame[-1], row.names = frame$term), class = c("mhe_summary", "data.frame"))
}

coef.mhe_summary <- function(object, ...) as.matrix(object[c("estimate", "stdError", "statistic", "p")])

formula.mhe_model <- function(x, ...) {
  formula <- attr(x, "formula")
  if (is.null(formula)) stop("This model has its formula in its job file.", call. = FALSE)
  formula
}

anova.mhe_model <- function(object, ...) {
  if (...length() > 0) stop("Models cannot be compared here. anova(fit) gives Wald's test of each term.", call. = FALSE)
  data.frame(frame_of(object[["terms"]], c("chiSquared", "df", "p")), row.names = names(object[["terms"]]))
}

logLik.mhe_model <- function(object, ...) {
  df <- length(object[["coefficients"]])
  value <- if (!is.null(object[["aic"]])) df - object[["aic"]] / 2 else if (is.null(object[["windows"]])) object[["logLikelihood"]]
  if (is.null(value)) {
    stop("Only unweighted logistic and Poisson models, and Cox models by site, give a likelihood.", call. = FALSE)
  }
  structure(value, df = df, nobs = nobs(object), class = "logLik")
}

coef.mhe_model <- function(object, ...) {
  frame <- as.data.frame(object)
  stats::setNames(frame$estimate, frame$term)
}

vcov.mhe_model <- function(object, ...) {
  terms <- names(object[["coefficients"]])
  if (is.null(object[["covariance"]])) stop("Only a session of version 3 gives the covariance.", call. = FALSE)
  cells <- frame_of(object[["covariance"]][terms], terms)
  matrix(unlist(cells), length(terms), dimnames = list(terms, terms))
}

# As in R, that of a Cox model is its events.
nobs.mhe_model <- function(object, ...) object[[if (is.null(object[["events"]])) "count" else "events"]]

confint.mhe_model <- function(object, parm = TRUE, level = 0.95, ...) {
  frame <- summary(object)
  tails <- (1 + c(-level, level)) / 2
  # The model's own 95% intervals show whether it goes by the normal distribution or by Student's t.
  widths <- (frame$upper - frame$estimate) / frame$stdError
  df <- object[["count"]] - nrow(frame)
  off <- function(quantile) sum(abs(widths - quantile), na.rm = TRUE)
  is_t <- df > 0 && off(stats::qt(0.975, df)) < off(stats::qnorm(0.975))
  ends <- frame$estimate + outer(frame$stdError, stats::qt(tails, if (is_t) df else Inf))
  dimnames(ends) <- list(rownames(frame), paste(format(100 * tails, trim = TRUE), "%"))
  ends[parm, , drop = FALSE]
}

as.data.frame.mhe_survfit <- function(x, ...) {
  keys <- c("time", "atRisk", "events", "survival", "lower", "upper", "isApproximate")
  curves <- lapply(x[["groups"]], function(group) if (is.list(group) && is.list(group[["curve"]])) group[["curve"]])
  cbind(group = rep(names(curves), lengths(curves)), frame_of(unlist(curves, recursive = FALSE), keys))
}

figures_at <- function(fit, times) {
  keys <- c("atRisk", "survival", "lower", "upper", "isApproximate")
  frames <- lapply(names(fit[["groups"]]), function(group) {
    known <- fit[["groups"]][[group]][["at"]]
    found <- match(times, as.numeric(names(known)))
    if (anyNA(found)) stop("The sites were not asked for those times. Give them to mhe_survfit(times = ...).", call. = FALSE)
    cbind(group, time = times, frame_of(known[found], keys))
  })
  do.call(rbind, frames)
}

# A line slopes where steps were merged, since its course in between is unknown.
plot.mhe_survfit <- function(x, xlab = "time", ylab = "survival", ylim = c(0, 1), ...) {
  points <- as.data.frame(x)
  groups <- unique(points$group)
  graphics::plot(c(0, max(0, points$time)), ylim, type = "n", xlab = xlab, ylab = ylab, ...)
  for (i in seq_along(groups)) {
    own <- points[points$group == groups[i], ]
    type <- if (any(own$isApproximate, na.rm = TRUE)) "l" else "s"
    curves <- rbind(1, as.matrix(own[c("survival", "lower", "upper")]))
    graphics::matlines(c(0, own$time), curves, type = type, col = i, lty = c(1, 3, 3))
  }
  if (length(groups) > 1) graphics::legend("bottomleft", groups, col = seq_along(groups), lty = 1, bty = "n")
  invisible(x)
}

summary.mhe_survfit <- function(object, times = NULL, ...) {
  if (!is.null(times)) return(figures_at(object, times))
  keys <- c("count", "events", "median", "medianLower", "medianUpper", "isMedianApproximate")
  data.frame(frame_of(object[["groups"]], keys), row.names = names(object[["groups"]]))
}
