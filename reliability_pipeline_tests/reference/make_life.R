# Writes the reference values for life data, from lives.csv and repeats.csv. Run it from here:
#   Rscript make_life.R        (needs the packages survival and jsonlite)
suppressMessages({library(survival); library(jsonlite)})
lives <- read.csv("lives.csv"); rows <- read.csv("repeats.csv")
lives$count <- as.numeric(lives$count); lives$weight <- 0.5 + lives$count / 3
copies <- lives[rep(seq_len(nrow(lives)), lives$count), ]
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-15, iter.max = 100, outer.max = 60)
exact <- survreg.control(rel.tolerance = 1e-13)
summarise <- function(estimate, variance, loglik) list(
  estimate = unname(estimate), std_error = unname(sqrt(diag(variance))), log_likelihood = loglik)
out <- list(origin = paste(R.version.string, "with survival", packageVersion("survival")))

slope <- function(f, p, h = 1e-5) sapply(seq_along(p), function(k) {
  step <- h * (seq_along(p) == k); (f(p + step) - f(p - step)) / (2 * h)
})
bend <- function(f, p) -optimHess(p, f, function(p) slope(f, p), control = list(ndeps = rep(1e-4, length(p))))
peak <- function(f, p) {
  if (length(p) > 1) p <- optim(p, f, control = list(fnscale = -1, maxit = 5000, reltol = 1e-12))$par
  for (k in 1:8) p <- p + solve(bend(f, p), slope(f, p))
  p
}
maximise <- function(f, start, natural) {
  p <- peak(f, start); jacobian <- slope(natural, p)
  summarise(natural(p), jacobian %*% solve(bend(f, p)) %*% t(jacobian), f(p))
}

# Cox. Residuals are kept for the first 12 rows or failures.
describe <- function(fit, new) {
  first <- function(type) unname(head(as.matrix(residuals(fit, type)), 12))
  kinds <- c(martingale = "martingale", deviance = "deviance", score = "score", dfbeta = "dfbeta",
             schoenfeld = "schoenfeld", scaled_schoenfeld = "scaledsch")
  curve <- summary(survfit(fit, new, conf.type = "log-log"), times = c(20, 50))
  rank <- concordance(fit)
  c(summarise(coef(fit), vcov(fit), fit$loglik[2]), list(
    residuals = lapply(kinds, first), wald = unname(fit$wald.test),
    score = drop(if (is.null(fit$rscore)) fit$score else fit$rscore), likelihood_ratio = 2 * diff(fit$loglik),
    zph = lapply(c(km = "km", identity = "identity", log = "log"), function(g) unname(cox.zph(fit, g)$table[, "chisq"])),
    concordance = c(rank$concordance, sqrt(rank$var)),
    survival = list(value = curve$surv, std_error = curve$std.err, lower = curve$lower, upper = curve$upper)))
}
new <- data.frame(load = 2, make = "b", x = 0.5, late = 0)
for (ties in c("efron", "breslow")) out$cox_cases[[ties]] <- list(
  plain = describe(coxph(Surv(time, failed) ~ load + make, lives, ties = ties, control = tight), new),
  late_strata_weights = describe(coxph(Surv(entry, time, failed) ~ load + make + strata(celsius), lives,
                                       weights = count, ties = ties, control = tight), new),
  fractional_weights = describe(coxph(Surv(time, failed) ~ load + make, lives, weights = weight, ties = ties,
                                      control = tight), new),
  clusters = describe(coxph(Surv(start, stop, events) ~ x + late + cluster(unit), rows, ties = ties, control = tight), new))

full <- coxph(Surv(time, failed) ~ load + make, lives, control = tight)
less <- coxph(Surv(time, failed) ~ load, lives, control = tight)
out$cox_make <- list(
  wald = drop(coef(full)[2:3] %*% solve(vcov(full)[2:3, 2:3], coef(full)[2:3])),
  likelihood_ratio = 2 * (full$loglik[2] - less$loglik[2]),
  score = coxph(Surv(time, failed) ~ load + make, lives, init = c(coef(less), 0, 0), iter.max = 0)$score)
bands <- survSplit(Surv(entry, time, failed) ~ ., lives, cut = c(25, 50), episode = "band")
fit <- coxph(Surv(entry, time, failed) ~ I(load * (band == 1)) + I(load * (band == 2)) + I(load * (band == 3)) + make,
             bands, control = tight)
out$cox_varying <- summarise(coef(fit), vcov(fit), fit$loglik[2])
shared <- function(variance) coxph(Surv(start, stop, events) ~ x + late + frailty(unit, theta = variance, sparse = FALSE),
                                   rows, control = tight)
marginal <- function(variance) shared(variance)$history[[1]]$c.loglik
best <- optimize(marginal, c(0.05, 2), maximum = TRUE, tol = 1e-9)
fit <- shared(best$maximum)
edge <- function(range) uniroot(function(v) best$objective - marginal(v) - qchisq(0.95, 1) / 2, range, tol = 1e-8)$root
out$cox_frailty <- c(summarise(coef(fit)[1:2], vcov(fit)[1:2, 1:2], best$objective),
                     list(variance = c(best$maximum, edge(c(0.02, best$maximum)), edge(c(best$maximum, 3)))))
fit <- coxph(Surv(time, failed) ~ factor(celsius) + make, lives, ties = "breslow", control = tight)
out$cox_levels <- unname(coef(fit)[1:2])

# Curves and tests with no model.
curve <- survfit(Surv(entry, time, failed) ~ 1, copies, ctype = 1)
out$nelson_aalen <- with(curve, list(value = cumhaz[n.event > 0], std_error = std.chaz[n.event > 0]))
copies$state <- factor(ifelse(copies$failed == 0, "alive", ifelse(copies$make == "a", "wear", "crack")))
curve <- survfit(Surv(time, state) ~ 1, copies)
cracked <- curve$time %in% copies$time[copies$state == "crack"]
out$incidence <- list(value = curve$pstate[cracked, 2], std_error = curve$std.err[cracked, 2])
for (rho in 0:1) out$log_rank[[paste0("rho_", rho)]] <- with(
  survdiff(Surv(time, failed) ~ make + strata(celsius), copies, rho = rho), list(statistic = chisq, expected = rowSums(exp)))
# Turnbull's own iteration, on intervals that overlap and with late entry.
shift <- 5 * (seq_len(nrow(lives)) %% 3)
low <- pmax(ifelse(lives$failed == 1, 15 * ceiling((lives$time + shift) / 15) - 15 - shift, lives$time), lives$entry)
high <- ifelse(lives$failed == 1, 15 * ceiling((lives$time + shift) / 15) - shift, Inf)
days <- 1:130; inside <- outer(low, days, "<") & outer(high, days, ">="); seen <- outer(lives$entry, days, "<")
mass <- rep(1 / 130, 130)
for (k in 1:100000) {
  counts <- mass * (colSums(inside / drop(inside %*% mass)) + colSums((!seen) / drop(seen %*% mass)))
  mass <- counts / sum(counts)
}
out$turnbull <- list(time = seq(10, 70, 10), value = 1 - cumsum(mass)[seq(10, 70, 10)])

# AFT: tests, figures, clusters and Eyring's offset.
natural <- function(fit) {
  jacobian <- diag(c(rep(1, length(coef(fit))), fit$scale))
  summarise(c(coef(fit), fit$scale), jacobian %*% vcov(fit) %*% jacobian, fit$loglik[2])
}
weibull <- function(formula, ...) survreg(formula, lives, control = exact, ...)
full <- weibull(Surv(time, failed) ~ load + make); less <- weibull(Surv(time, failed) ~ load)
at <- survreg(Surv(time, failed) ~ load + make, lives, init = c(coef(less), 0, 0, log(less$scale)), maxiter = 0)
gradient <- colSums(cbind(model.matrix(at) * residuals(at, "matrix")[, "dg"], residuals(at, "matrix")[, "ds"]))
out$aft_make <- list(wald = drop(coef(full)[3:4] %*% solve(vcov(full)[3:4, 3:4], coef(full)[3:4])),
                     likelihood_ratio = 2 * (full$loglik[2] - less$loglik[2]), score = drop(gradient %*% vcov(at) %*% gradient))
b10 <- predict(less, new, type = "uquantile", p = 0.1, se.fit = TRUE)
out$aft_b10_wald <- unname(exp(b10$fit + c(0, -1, 1) * qnorm(0.975) * b10$se.fit))
loglik <- function(location, sigma) with(lives, sum(ifelse(
  failed == 1, dweibull(time, 1 / sigma, exp(location), log = TRUE), -(time / exp(location))^(1 / sigma))))
# Each figure fixes the location at a load of 2, given sigma.
profiled <- function(fixes, range) sapply(1:2, function(k) uniroot(function(figure) {
  f <- function(p) loglik(fixes(figure, exp(p[2])) + p[1] * (lives$load - 2), exp(p[2]))
  f(peak(f, c(-0.2, -0.6))) - less$loglik[2] + qchisq(0.95, 1) / 2
}, range[k + 0:1], tol = 1e-10)$root)
out$aft_profile <- list(
  quantile = profiled(function(age, sigma) log(age) - sigma * log(-log(0.9)), c(12, exp(b10$fit), 35)),
  mean_life = profiled(function(mean, sigma) log(mean) - lgamma(1 + sigma), c(45, 65, 95)),
  reliability = profiled(function(alive, sigma) log(30) - sigma * log(-log(alive)), c(0.7, 0.83, 0.93)))
out$aft_cluster <- natural(weibull(Surv(time, failed) ~ load + cluster(seq_along(load) %% 40)))
out$aft_eyring <- natural(weibull(Surv(time, failed) ~ I(11604.518 / (celsius + 273.15)) + qlogis(load / 100) +
                                    offset(-log(celsius + 273.15))))
fit <- weibull(Surv(time, failed) ~ load, dist = "exponential")
out$aft_exponential <- summarise(coef(fit), vcov(fit), fit$loglik[2])

# The load doubles at the age of 20, and is 1 from 40. Failures of make a are known to an interval only.
out$aft_stress <- maximise(function(p) with(lives, {
  used <- function(t) pmin(t, 20) * exp(-p[2] * load) + pmax(pmin(t, 40) - 20, 0) * exp(-2 * p[2] * load) +
    pmax(t - 40, 0) * exp(-p[2])
  alive <- function(t) plnorm(used(t), p[1], exp(p[3]), lower.tail = FALSE)
  now <- ifelse(time <= 20, load, ifelse(time <= 40, 2 * load, 1))
  chance <- ifelse(failed == 0, alive(time), ifelse(make == "a", alive(pmax(low, entry)) - alive(high),
                                                    dlnorm(used(time), p[1], exp(p[3])) * exp(-p[2] * now)))
  sum(count * log(chance / alive(entry)))
}), c(4.3, -0.1, -0.3), function(p) c(p[1:2], exp(p[3])))

# The other families, each on 300 of its own quantiles with the last tenth censored. R differentiates the survival.
families <- list(
  generalized_weibull = list(c(1, 0.4, 0.4), quote(exp(1 - (1 + w^(1 / a))^b))),
  exponentiated_weibull = list(c(1, 0.3, 0.3), quote(1 - (-expm1(-w^(1 / a)))^b)),
  gamma = list(c(1, 3), quote(pgamma(w, a, lower.tail = FALSE))),
  gompertz = list(c(1, 4), quote(exp(-expm1(a * w) / a))),
  gompertz_makeham = list(c(1, -8, 0.8), quote(exp(-(1 - b) * w - b * expm1(a * w) / a))),
  exponential_mixture = list(c(1, 0.3, 15), quote(a * exp(-b * w) + (1 - a) * exp(-w))),
  inverse_gaussian = list(c(1, 2), quote(pnorm(-sqrt(a / w) * (w - 1)) - exp(2 * a) * pnorm(-sqrt(a / w) * (w + 1)))),
  birnbaum_saunders = list(c(1, 0.7), quote(pnorm(-(sqrt(w) - 1 / sqrt(w)) / a))),
  defective_weibull = list(c(1, 0.6, 0.91), quote(1 - b * (1 - exp(-w^(1 / a))))),
  defective_lognormal = list(c(1, 0.6, 0.91), quote(1 - b * pnorm(log(w) / a))))
ages <- list()
for (name in names(families)) {
  truth <- families[[name]][[1]]; alive <- families[[name]][[2]]
  falling <- if (name == "gamma") quote(-dgamma(w, a)) else D(alive, "w")
  at <- function(formula, t, p) eval(formula, list(w = t / exp(p[1]), a = p[2], b = p[3]))
  age <- ages[[name]] <- signif(sapply(1 - (1:271 - 0.5) / 300, function(s) exp(
    uniroot(function(z) at(alive, exp(z), truth) - s, c(-15, 5), tol = 1e-12)$root)), 4)
  out[[paste0("aft_", name)]] <- suppressWarnings(maximise(
    function(p) sum(log(-at(falling, age[-271], p)) - p[1]) + 30 * log(at(alive, age[271], p)), truth, identity))
}
write.csv(ages, "families.csv", row.names = FALSE)

writeLines(toJSON(out, digits = 11, auto_unbox = TRUE, pretty = TRUE), "life.json")
