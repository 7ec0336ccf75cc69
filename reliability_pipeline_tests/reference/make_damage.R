# Simulates damage.csv, and writes the reference values for cumulative damage. Run it from here:
#   Rscript make_damage.R        (needs the packages survival, MASS, lme4 and jsonlite)
# Unit effects and unrecorded fatal steps are integrated out numerically, with no closed form.
suppressMessages({library(survival); library(MASS); library(lme4); library(jsonlite)})
set.seed(7)
rows <- do.call(rbind, lapply(1:30, function(unit) {
  hard <- unit %% 2; end <- round(runif(1, 3, 10), 2); bound <- 12 * rweibull(1, 3)
  age <- cumsum(0.001 + round(rexp(99, rgamma(1, 3, 3) * exp(0.4 * hard)), 3))
  size <- round(rgamma(99, 2, 2) * exp(0.3 * hard + rnorm(1, 0, 0.4)) * (1 + age / 8) + 0.005, 2)
  n <- min(which(age >= end | cumsum(size) >= bound)); seen <- age[1:n] < end
  data.frame(unit, hard, start = c(0, age)[1:n], stop = pmin(age[1:n], end), damage = size[1:n] * seen,
             fatal = 1 * (seen & cumsum(size)[1:n] >= bound))
}))
write.csv(rows, "damage.csv", row.names = FALSE)
rows <- read.csv("damage.csv")
steps <- transform(subset(rows, damage > 0), old = log1p(stop / mean(stop)))
out <- list(origin = paste(R.version.string, "with survival", packageVersion("survival"), "and lme4", packageVersion("lme4")))

peak <- function(f, p, natural) {
  for (k in 1:2) p <- optim(p, f, method = "BFGS", control = list(fnscale = -1, reltol = 1e-14, ndeps = rep(1e-5, length(p))))$par
  error <- sqrt(diag(solve(-optimHess(p, f))))
  list(estimate = natural(p), std_error = error * (natural(p + 1e-6) - natural(p - 1e-6)) / 2e-6, log_likelihood = f(p))
}

# Parameters: intercept, hard, age power, log shape and log unit variance.
log_effect <- seq(-9, 4, 0.05)
mixed <- function(density) peak(function(p) {
  scale <- exp(p[1] + p[2] * steps$hard + p[3] * steps$old); u <- exp(log_effect)
  each <- rowsum(sapply(u, function(u) density(steps$damage, exp(p[4]), scale, u)), steps$unit)
  sum(log(exp(each) %*% (0.05 * u * dgamma(u, exp(-p[5]), exp(-p[5])))))
}, c(0, 0.3, 0.4, 0.5, -1.5), function(p) c(p[1:3], exp(p[4:5])))
out$size_gamma_ageing <- mixed(function(y, shape, scale, u) dgamma(y, shape, shape * u / scale, log = TRUE))
out$size_weibull_ageing <- suppressWarnings(mixed(function(y, shape, scale, u) dweibull(y, shape, scale * u^(-1 / shape), log = TRUE)))
fit <- lmer(log(damage) ~ hard + old + (1 | unit), steps, REML = FALSE, control = lmerControl(optimizer = "bobyqa"))
out$size_lognormal_ageing <- list(estimate = unname(c(fixef(fit), sigma(fit), VarCorr(fit)$unit[1])),
                                  log_likelihood = as.numeric(logLik(fit)) - sum(log(steps$damage)))

# All steps as those of one unit, which leaves no unit effect.
fit <- glm(damage ~ hard, Gamma("log"), steps, control = list(epsilon = 1e-14))
out$size_gamma <- unname(c(coef(fit), gamma.shape(fit, eps.max = 1e-10)$alpha))
fit <- survreg(Surv(damage) ~ hard, steps)
out$size_weibull <- unname(c(coef(fit), 1 / fit$scale))

units <- aggregate(cbind(n = damage > 0, time = stop - start, total = damage, fatal, last = damage * fatal) ~ unit + hard, rows, sum)
fit <- glm.nb(n ~ hard + offset(log(time)), units, control = glm.control(1e-12, 100))
out$rate_hpp <- unname(c(exp(coef(fit)[1]), coef(fit)[2], 1 / fit$theta))

before <- with(units, total - last)
for (law in c("weibull", "lognormal")) {
  fit <- survreg(Surv(ifelse(before > 1e-9, before, NA), ifelse(fatal > 0, total, NA), type = "interval2") ~ 1, units, dist = law)
  out[[paste0("bound_", law)]] <- list(estimate = unname(c(coef(fit), fit$scale)), log_likelihood = fit$loglik[1])
}
# The fatal steps unrecorded and exponential with mean 2, and each unit on record only from half its damage.
out$bound_blank <- peak(function(p) {
  alive <- function(d) pweibull(d, exp(-p[2]), exp(p[1]), lower.tail = FALSE)
  ends <- function(d) integrate(function(y) (alive(d) - alive(d + y)) * dexp(y, 1 / 2), 0, Inf, rel.tol = 1e-11)$value
  sum(log(ifelse(units$fatal > 0, sapply(before, ends), alive(before)) / alive(before / 2)))
}, c(2.5, -1), function(p) c(p[1], exp(p[2])))

weight <- pmax(1 - ((steps$stop - min(steps$stop)) / 2)^2, 0)
moments <- cov.wt(cbind(steps$damage), weight, method = "ML")
out$kernel <- c(moments$center, sqrt(moments$cov))

writeLines(toJSON(list(damage = out), digits = 10, auto_unbox = TRUE, pretty = TRUE), "damage.json")
