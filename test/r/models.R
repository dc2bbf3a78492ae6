# Fits each case's model to all its rows.
suppressMessages({ library(survival); library(splines); library(sandwich) })
input <- jsonlite::fromJSON(file("stdin"), simplifyDataFrame = FALSE)
tables <- lapply(input$tables, function(text) {
  rows <- jsonlite::fromJSON(text)
  for (name in names(input$categories)) rows[[name]] <- factor(rows[[name]], input$categories[[name]])
  transform(rows, site = factor(holder))
})
tight <- glm.control(epsilon = 1e-14, maxit = 100)

fit_case <- function(case) {
  rows <- tables[[case$table]]
  if (!is.null(case$first)) first <- glm(as.formula(case$first), binomial, rows, na.action = na.exclude, control = tight)
  rows$.weight <- if (is.null(case$weights)) 1 else eval(parse(text = case$weights), rows)
  is_robust <- !is.null(case$weights) || !is.null(case$cluster) || !is.null(case$errors)
  rows$.cluster <- if (is.null(case$cluster)) seq_len(nrow(rows)) else rows[[case$cluster]]
  if (case$family == "cox") {
    formula <- as.formula(paste(case$formula, if (is.null(case$baseline)) "+ strata(holder)"))
    fit <- coxph(formula, rows, weights = .weight, cluster = .cluster, model = TRUE, control = coxph.control(eps = 1e-12, toler.chol = 1e-13))
    covariance <- if (is_robust) fit$var else fit$naive.var
    own <- coxph(formula, rows, weights = .weight, robust = FALSE, model = TRUE, init = coef(fit))
    figures <- list(count = fit$n, logLikelihood = fit$loglik[2])
    zph <- unname(cox.zph(own, transform = "identity")$table[, "chisq"])
    columns <- fit$assign
  } else {
    family <- switch(case$family, linear = gaussian, logistic = binomial, poisson = poisson, quasipoisson = quasipoisson)
    fit <- glm(as.formula(case$formula), family, rows, weights = .weight, control = tight)
    fit <- update(fit, start = coef(fit))
    clusters <- rows[rownames(model.frame(fit)), ".cluster"]
    covariance <- if (is_robust) vcovCL(fit, cluster = clusters, type = "HC0", cadjust = FALSE) else vcov(fit)
    dispersion <- sum(residuals(fit, "pearson")^2) / fit$df.residual
    figures <- list(count = nobs(fit))
    if (case$family == "linear") {
      figures$residualError <- sqrt(dispersion)
      if (is.null(fit$offset)) figures$rSquared <- 1 - fit$deviance / fit$null.deviance
    } else figures$deviance <- fit$deviance
    if (grepl("poisson", case$family)) figures$dispersion <- dispersion
    if (case$family %in% c("logistic", "poisson") && is.null(case$weights)) figures$aic <- fit$aic
    if (case$family == "logistic") {
      pairs <- outer(fit$prior.weights * fit$y, fit$prior.weights * (1 - fit$y))
      auc <- sum(pairs * (1 + sign(round(outer(fitted(fit), fitted(fit), "-"), 10))) / 2) / sum(pairs)
    }
    assigned <- attr(model.matrix(fit), "assign")
    columns <- split(seq_along(assigned), assigned)[as.character(setdiff(assigned, 0))]
  }
  wald <- sapply(columns, function(j) drop(coef(fit)[j] %*% solve(covariance[j, j], coef(fit)[j])))
  list(
    names = I(names(coef(fit))), estimates = I(unname(coef(fit))), covariance = unname(as.matrix(covariance)), wald = I(unname(wald)),
    figures = figures, meanWeight = mean(rows$.weight, na.rm = TRUE), zph = if (case$family == "cox") tail(zph, 1), zphByTerm = if (case$family == "cox") I(head(zph, -1)), auc = if (case$family == "logistic") auc
  )
}

answers <- lapply(input$cases, function(case) suppressWarnings(fit_case(case)))
cat(jsonlite::toJSON(answers, digits = NA, auto_unbox = TRUE, null = "null"))
