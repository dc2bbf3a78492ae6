# R's figures for each table in the JSON on standard input, in the shape of describe's JSON.
# The standardised differences follow their definitions in the package tableone.
tables <- jsonlite::fromJSON(file("stdin"), simplifyMatrix = FALSE)
levels <- list(stage = c("I", "II", "III", "IV"), sex = c("female", "male"))
arms <- c("placebo", "low", "high")
over_pairs <- function(groups, difference) mean(combn(groups, 2, function(two) difference(two[[1]], two[[2]])))

numbers <- function(x) {
  q <- unname(quantile(x, c(0.25, 0.5, 0.75), na.rm = TRUE))
  list(count = sum(!is.na(x)), missing = sum(is.na(x)), mean = mean(x, na.rm = TRUE), sd = sd(x, na.rm = TRUE),
       q1 = q[1], median = q[2], q3 = q[3])
}
counts <- function(x) {
  list(count = sum(!is.na(x)), missing = sum(is.na(x)), counts = as.list(table(x)), percents = as.list(100 * prop.table(table(x))))
}
shares_apart <- function(a, b) {
  seen <- table(a) + table(b) > 0
  p <- as.vector(prop.table(table(a))[seen])[-1]
  q <- as.vector(prop.table(table(b))[seen])[-1]
  covariance <- (diag(p, length(p)) - p %o% p + diag(q, length(q)) - q %o% q) / 2
  sqrt(drop((p - q) %*% solve(covariance, p - q)))
}
means_apart <- function(a, b) abs(mean(a, na.rm = TRUE) - mean(b, na.rm = TRUE)) / sqrt((var(a, na.rm = TRUE) + var(b, na.rm = TRUE)) / 2)

describe <- function(rows) {
  rows <- rows[rows$arm %in% arms, ]
  arm <- droplevels(factor(rows$arm, arms))
  sapply(c("age", "marker", "visits", "stage", "sex"), simplify = FALSE, function(name) {
    if (name %in% names(levels)) {
      x <- factor(rows[[name]], levels[[name]])
      p <- suppressWarnings(chisq.test(droplevels(x), arm, correct = FALSE))$p.value
      list(p = p, smd = over_pairs(split(x, arm), shares_apart), groups = lapply(split(x, arm), counts), overall = counts(x))
    } else {
      x <- as.numeric(rows[[name]])
      p <- if (nlevels(arm) == 2) t.test(x ~ arm)$p.value else oneway.test(x ~ arm)$p.value
      list(p = p, smd = over_pairs(split(x, arm), means_apart), groups = lapply(split(x, arm), numbers), overall = numbers(x))
    }
  })
}
cat(jsonlite::toJSON(lapply(tables, describe), auto_unbox = TRUE, digits = NA))
