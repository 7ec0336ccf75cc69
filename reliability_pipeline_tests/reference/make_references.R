# Writes the simulated data and the reference values in this folder. Run it from here:
#   Rscript make_references.R        (needs the packages survival, MASS and jsonlite)
suppressMessages({library(survival); library(MASS); library(jsonlite)})
set.seed(7)
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 100)
save <- function(frame, name) write.csv(frame, name, row.names = FALSE)
summarise <- function(estimate, variance, loglik) list(
  estimate = unname(estimate), std_error = unname(sqrt(diag(variance))), log_likelihood = loglik)
maximise <- function(loglik, start) {
  for (k in 1:4) start <- optim(start, loglik, control = list(
    fnscale = -1, reltol = 1e-16, maxit = 20000, parscale = abs(start)))$par
  summarise(start, solve(-optimHess(start, loglik, control = list(ndeps = 1e-4 * abs(start)))), loglik(start))
}
out <- list(origin = paste(R.version.string, "with survival", packageVersion("survival")))

# One life each, in whole days so that there are ties.
n <- 150
lives <- data.frame(load = round(runif(n, 1, 5), 2), celsius = sample(c(40, 60, 80), n, TRUE),
                    make = sample(c("a", "b", "c"), n, TRUE), count = sample(1:3, n, TRUE))
life <- ceiling(rweibull(n, 1.8, 90 * exp(-0.2 * lives$load + 0.4 * (lives$make == "b"))))
watch <- ceiling(runif(n, 10, 120))
lives$time <- pmin(life, watch)
lives$failed <- as.integer(life <= watch)
lives$entry <- ifelse(runif(n) < 0.4, floor(lives$time * runif(n, 0, 0.9)), 0)
lives$low <- ifelse(lives$failed == 1, 15 * (ceiling(lives$time / 15) - 1), lives$time)
lives$high <- ifelse(lives$failed == 1, lives$low + 15, NA)
save(lives, "lives.csv")

for (dist in c("weibull", "lognormal", "loglogistic")) {
  natural <- function(fit) {
    jacobian <- diag(c(rep(1, length(coef(fit))), fit$scale))
    summarise(c(coef(fit), fit$scale), jacobian %*% vcov(fit) %*% jacobian, fit$loglik[2])
  }
  control <- survreg.control(rel.tolerance = 1e-13)
  out[[paste0("aft_", dist)]] <- natural(survreg(
    Surv(time, failed) ~ log(load) + I(11604.518 / (celsius + 273.15)) + make, lives,
    weights = count, dist = dist, control = control))
  out[[paste0("interval_", dist)]] <- natural(survreg(
    Surv(ifelse(low == 0, NA, low), high, type = "interval2") ~ load, lives, dist = dist, control = control))
}
out$late_weibull <- maximise(function(p) with(lives, {
  scale <- exp(p[1] + p[2] * load)
  alive <- function(t) pweibull(t, 1 / p[3], scale, lower.tail = FALSE, log.p = TRUE)
  sum(ifelse(failed == 1, dweibull(time, 1 / p[3], scale, log = TRUE), alive(time)) - alive(entry))
}), c(4.5, -0.2, 0.5))

cox <- function(...) { fit <- coxph(..., control = tight); summarise(coef(fit), vcov(fit), fit$loglik[2]) }
out$cox <- cox(Surv(time, failed) ~ load * make, lives)
out$cox_late <- cox(Surv(entry, time, failed) ~ load + factor(celsius), lives)
out$cox_counts <- cox(Surv(time, failed) ~ load, lives[rep(1:n, lives$count), ])
km <- summary(survfit(Surv(entry, time, failed) ~ 1, lives[rep(1:n, lives$count), ], conf.type = "log-log"))
out$kaplan_meier <- list(time = km$time, value = km$surv, std_error = km$std.err, lower = km$lower, upper = km$upper)

# Repeat failures, with late entry and a gap in observation for every third unit.
rows <- do.call(rbind, lapply(1:40, function(unit) {
  x <- round(rnorm(1), 2); entry <- sample(c(0, 0, 20, 50), 1); end <- sample(150:300, 1)
  days <- which(runif(end) < rgamma(1, 3, 3) * 0.02 * exp(0.4 * x) * (1:end / 150)^0.3)
  cuts <- sort(unique(c(entry, 100, 130, days[days > entry], end)))
  part <- data.frame(unit, x, start = head(cuts, -1), stop = cuts[-1], events = as.integer(cuts[-1] %in% days))
  part[unit %% 3 != 0 | part$stop <= 100 | part$start >= 130, ]
}))
rows$late <- as.integer(rows$start >= 130 & rows$unit %% 2 == 0)
save(rows, "repeats.csv")
out$cox_cluster <- cox(Surv(start, stop, events) ~ x + late + cluster(unit), rows)
mcf <- survfit(Surv(start, stop, events) ~ 1, rows, id = unit, robust = TRUE, ctype = 1)
step <- mcf$n.event > 0
out$mcf <- list(time = mcf$time[step], value = mcf$cumhaz[step], std_error = mcf$std.chaz[step])

units <- aggregate(cbind(events, exposure = stop - start) ~ unit, rows, sum)
negbin <- glm.nb(events ~ offset(log(exposure)), units, control = glm.control(epsilon = 1e-13, maxit = 200))
out$hpp_frailty <- list(estimate = c(exp(unname(coef(negbin))), 1 / negbin$theta))
log_rates <- function(p) with(rows, sum(events * log(p[1] / p[2] * (stop / p[2])^(p[1] - 1))))
means <- function(p) with(rows, tapply((stop / p[2])^p[1] - (start / p[2])^p[1], unit, sum))
out$power_law <- maximise(function(p) log_rates(p) - sum(means(p)), c(1.2, 60))
out$power_law_frailty <- maximise(function(p) log_rates(p) + sum(
  dnbinom(units$events, 1 / p[3], mu = means(p), log = TRUE) + lfactorial(units$events) -
    units$events * log(means(p))), c(1.2, 60, 0.4))

# Wear at uneven times, with no reading at age 0.
wear <- do.call(rbind, lapply(1:20, function(unit) {
  time <- cumsum(sample(5:15, 8, TRUE)); heat <- unit %% 3
  steps <- rgamma(8, 1.5 * exp(0.3 * heat) * diff(c(0, time)^0.8), 5 * rgamma(1, 12, 12))
  data.frame(unit, heat, time, value = round(cumsum(steps), 6))
}))
save(wear, "wear.csv")
later <- which(duplicated(wear$unit))
rise <- wear$value[later] - wear$value[later - 1]
shapes <- function(rate, heat, scale, power) rate * exp(heat * wear$heat[later]) / scale *
  (wear$time[later]^power - wear$time[later - 1]^power)
out$gamma_process <- maximise(function(p) sum(dgamma(rise, shapes(p[1], 0, p[2], 1), scale = p[2], log = TRUE)), c(0.2, 0.3))
# The unit effect is integrated out numerically, not by the closed form under test.
effect <- seq(0.005, 5, by = 0.005)
out$gamma_process_power_frailty <- maximise(function(p) {
  shape <- shapes(p[1], p[2], p[3], p[4])
  given <- rowsum(sapply(effect, function(u) dgamma(rise, shape, u / p[3], log = TRUE)), wear$unit[later])
  sum(log(exp(given) %*% dgamma(effect, 1 / p[5], 1 / p[5]) * 0.005))
}, c(0.3, 0.3, 0.2, 0.8, 0.08))

writeLines(toJSON(out, digits = 12, auto_unbox = TRUE, pretty = TRUE), "references.json")
