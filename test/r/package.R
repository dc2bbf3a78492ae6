# Asks a consortium through the package, and holds each answer against R's own on the pooled rows.
library(mhe)
library(survival)
library(splines)
options(mhe.home = "hub", mhe.session = "session.json", mhe.command = strsplit(Sys.getenv("COMMAND"), "\n")[[1]])

rows <- do.call(rbind, lapply(c("a", "b", "c"), function(site) cbind(read.csv(paste0(site, ".csv"), na.strings = ""), site)))
rows$arm <- factor(rows$arm, c("c", "a", "b"))

same <- function(ours, theirs) {
  verdict <- all.equal(unname(ours), unname(theirs), tolerance = 1e-6, check.attributes = FALSE)
  if (!isTRUE(verdict)) stop(deparse(substitute(ours)), ": ", verdict)
}
fails <- function(call, pattern) {
  said <- tryCatch({
    call
    "It did not fail."
  }, error = conditionMessage)
  if (!grepl(pattern, said)) stop(said)
}

checks <- list(
  linear = function() {
    ours <- mhe_glm(y ~ arm + splines::ns(age, knots = 50, Boundary.knots = c(30, 80)), subset = sex == "f" | x > 1)
    theirs <- lm(y ~ arm + ns(age, knots = 50, Boundary.knots = c(30, 80)), rows, subset = sex == "f" | x > 1)
    same(coef(ours), coef(theirs))
    same(vcov(ours), vcov(theirs))
    same(confint(ours, level = 0.9), confint(theirs, level = 0.9))
    same(as.matrix(summary(ours)[1:4]), coef(summary(theirs)))
    stopifnot(nobs(ours) == nobs(theirs), names(coef(ours))[2] == "arm=a", any(grepl("^Linear", capture.output(ours))))
  },
  logistic = function() {
    ours <- mhe_glm(sick ~ age + x, "binomial", report = "it's a report.html")
    theirs <- glm(sick ~ age + x, binomial, rows, epsilon = 1e-14)
    same(confint(ours, "x", 0.99), confint.default(theirs, "x", 0.99))
    stopifnot(file.exists("it's a report.html"))
  },
  weights = function() {
    ours <- mhe_glm(visits ~ age, poisson(), weights = 2 * w)
    theirs <- glm(visits ~ age, poisson, rows, weights = 2 * w, epsilon = 1e-14)
    same(vcov(ours), sandwich::vcovHC(theirs, "HC0"))
  },
  clusters = function() {
    theirs <- glm(sick ~ I(x / 2), binomial, rows, subset = site == "a", weights = w, epsilon = 1e-14)
    ask <- function(...) mhe_glm(sick ~ half, binomial, ..., derive = list(half = ~x / 2), try = "a.csv")
    for (ours in list(ask(weights = w, cluster = age), ask(weights = ~w, cluster = ~age), ask(weights = "w", cluster = "age"))) {
      same(vcov(ours), sandwich::vcovCL(theirs, ~age, type = "HC0", cadjust = FALSE))
    }
    fails(mhe_coxph(Surv(time, dead) ~ x, cluster = ~age + sex), "must be a column")
  },
  cox = function() {
    said <- capture.output(ours <- mhe_coxph(Surv(time, dead) ~ arm + log(age)), type = "message")
    stopifnot(!grepl("round", said), grepl("done, over a, b and c$", said[length(said)]))
    same(confint(ours), confint(coxph(Surv(time, dead) ~ arm + log(age) + strata(site), rows)))
  },
  methods = function() {
    own <- subset(rows, site == "a")
    ours <- mhe_glm(visits ~ age + sex, poisson, offset = log(time), categories = list(sex = c("f", "m")), try = "a.csv")
    theirs <- glm(visits ~ age + sex, poisson, own, offset = log(time), epsilon = 1e-14)
    same(coef(summary(ours)), coef(summary(theirs)))
    same(c(AIC(ours), BIC(ours)), c(AIC(theirs), BIC(theirs)))
    same(anova(ours)$chiSquared, coef(summary(theirs))[-1, 3]^2)
    stopifnot(formula(ours) == (visits ~ age + sex + offset(log(time))))
    ours <- mhe_coxph(Surv(time, dead) ~ age, robust = TRUE, try = "a.csv")
    theirs <- coxph(Surv(time, dead) ~ age, own, robust = TRUE)
    same(c(vcov(ours), nobs(ours), BIC(ours)), c(vcov(theirs), nobs(theirs), BIC(theirs)))
    ours <- mhe_survfit(Surv(time / 4, dead == 0) ~ 1, 50, 0.25, times = 5, minRows = 0, try = "a.csv")
    theirs <- summary(survfit(Surv(time / 4, dead == 0) ~ 1, own), times = 5)
    same(unlist(summary(ours, times = 5)[c("atRisk", "survival")]), c(theirs$n.risk, theirs$surv))
    fails(summary(ours, times = 6), "not asked for those times")
    pdf("curves.pdf")
    plot(ours)
  },
  curves = function() {
    ours <- mhe_survfit(Surv(time, dead) ~ sex, until = 200, step = 1, times = 30, minRows = 0)
    theirs <- survfit(Surv(time, dead) ~ sex, rows)
    same(subset(as.data.frame(ours), events > 0)$survival, summary(theirs)$surv)
    same(summary(ours)$median, summary(theirs)$table[, "median"])
    same(ours$groups$f$at$`30`$survival, summary(theirs, times = 30)$surv[1])
  },
  describe = function() {
    ours <- as.data.frame(mhe_describe(sex ~ age))
    same(ours$mean[ours$group != ""], c(tapply(rows$age, rows$sex, mean)))
  },
  plan = function() {
    analyses <- list(
      line = list(type = "regression", family = "linear", formula = y ~ age),
      rare = list(type = "histogram", column = "age", bins = c(0, 30.5, 200))
    )
    ours <- mhe_run(list(type = "plan", name = "both", minRows = 50, analyses = analyses))
    same(coef(ours$analyses$line), coef(lm(y ~ age, rows)))
    stopifnot(is.null(ours$analyses$rare$bins[[1]]$count), ours$analyses$rare$bins[[2]]$count == sum(rows$age > 30))
    stopifnot(c("line", "rare") %in% as.data.frame(ours)$analysis)
  },
  trials = function() {
    ours <- mhe_glm(y ~ age, try = "a.csv")
    same(coef(ours), coef(lm(y ~ age, rows, subset = site == "a")))
    stopifnot(grepl("^A trial", capture.output(ours)[1]), nobs(mhe_glm(y ~ age, try = TRUE)) == 900)
    few <- mhe_survfit(Surv(time, dead) ~ arm, 200, 1, subset = arm != "b" | age < 32, groups = c("a", "b", "c"), try = "a.csv", minRows = 5)
    stopifnot(is.na(summary(few)["b", "count"]), setequal(as.data.frame(few)$group, c("a", "c")))
  },
  mistakes = function() {
    fails(mhe_glm(y ~ agee), "agee")
    fails(mhe_glm(sick ~ age, binomial("probit")), "usual link")
    fails(mhe_glm(y ~ age, data = rows), "no `data`")
    fails(mhe_glm(y ~ age, gaussian, rows), "no `data`")
    fails(mhe_survfit(Surv(time, dead) ~ arm + sex, 200, 1), "must be a column")
    fails(mhe_survfit(Surv(time, dead) ~ 1, 200), "rounded up to a multiple of step")
    fails(mhe_coxph(Surv(dead, time) ~ x, derive = list(time = ~time + 1), try = TRUE), "only if .time. is 0 or 1")
    said <- tryCatch(mhe_survfit(Surv(time, dead + 1) ~ 1, 200, 1, try = TRUE), warning = conditionMessage)
    stopifnot(grepl("neither 0 nor 1", said))
    fails(mhe_run("$(touch run).yaml"), "does not exist")
    stopifnot(!file.exists("run"))
  }
)
checks[[commandArgs(TRUE)]]()
