# Reads tables as JSON, and prints what survfit and survdiff say of each.
library(survival)
input <- jsonlite::fromJSON(file("stdin"), simplifyVector = TRUE)
answers <- lapply(input$tables, function(rows) {
  groups <- lapply(split(rows, rows$arm), function(own) {
    fit <- survfit(Surv(time, dead) ~ 1, own)
    at <- summary(fit, times = input$times)
    list(
      median = unname(summary(fit)$table[c("median", "0.95LCL", "0.95UCL")]),
      at = data.frame(time = at$time, survival = at$surv, lower = at$lower, upper = at$upper, atRisk = at$n.risk)
    )
  })
  list(groups = groups, chiSquared = survdiff(Surv(time, dead) ~ arm, rows)$chisq)
})
cat(jsonlite::toJSON(answers, digits = NA, na = "null", auto_unbox = TRUE))
