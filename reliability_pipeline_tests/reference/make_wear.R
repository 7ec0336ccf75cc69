# Writes the simulated wear and its reference values. Run it from here:
#   Rscript make_wear.R        (needs the packages survival, nlme, mvtnorm and jsonlite)
suppressMessages({library(survival); library(nlme); library(mvtnorm); library(jsonlite)})
set.seed(11)
maximise <- function(loglik, start) {
  for (k in 1:4) start <- optim(start, loglik, control = list(
    fnscale = -1, reltol = 1e-15, maxit = 5000, parscale = abs(start)))$par
  variance <- solve(-optimHess(start, loglik, control = list(ndeps = 1e-4 * abs(start))))
  list(estimate = start, std_error = sqrt(diag(variance)), log_likelihood = loglik(start))
}
out <- list()
w <- seq(-7, 7, by = 0.05)
lognormal <- function(variance) exp(sqrt(log1p(variance)) * w - log1p(variance) / 2)

# Noisy readings under a load that steps up at age 4 in every other unit, and shocks read at the same ages.
paths <- do.call(rbind, lapply(1:16, function(unit) {
  time <- round(cumsum(runif(7, 0.6, 1.6)), 2); stepped <- unit %% 2; speed <- rlnorm(1, 0, 0.3)
  mean <- 2 * (time + stepped * (exp(0.5) - 1) * pmax(time - 4, 0))^0.8
  noisy <- 3 + speed * mean + cumsum(rnorm(7, 0, sqrt(0.15 * diff(c(0, mean))))) + rnorm(7, 0, 0.4)
  shocks <- cumsum(rgamma(7, rpois(7, 2 * speed^2 * diff(c(0, time))), scale = 0.5))
  curved <- cumsum(rgamma(7, diff(c(0, 12 * (1 - exp(-(time / 4)^1.3)))) / 0.02, scale = 0.02))
  run_in <- cumsum(rgamma(7, diff(c(0, time + 6 * (1 - exp(-time / 1.5)))) / 0.02, scale = 0.02))
  logs <- speed * time^rnorm(1, 0.7, 0.15) * rlnorm(7, 0, 0.05)
  round(data.frame(unit, stepped, time, noisy, shocks, curved, run_in, logs), 4)
}))
write.csv(paths, "paths.csv", row.names = FALSE)
units <- split(paths, paths$unit)
over_units <- function(f) sum(sapply(units, f))

# Dense covariance matrices, and unit effects integrated on a grid.
gaussian <- function(rate, power, load, scale, noise, variance) over_units(function(u) {
  dose <- diff(rate * (u$time + u$stepped * (exp(load) - 1) * pmax(u$time - 4, 0))^power)
  covariance <- diag(scale * dose) + noise^2 * tcrossprod(diff(diag(7)))
  log(sum(dmvnorm(t(diff(u$noisy) - outer(dose, lognormal(variance))), sigma = covariance) * dnorm(w)) * 0.05)
})
out$wiener_process <- maximise(function(p) gaussian(p[1], 1, 0, p[2], 0, 0), c(1.5, 0.5))
out$wiener_process_power_noise_frailty <- maximise(function(p) do.call(gaussian, as.list(p)), c(2, 0.8, 0.5, 0.15, 0.4, 0.1))
out$random_path <- maximise(function(p) gaussian(p[1], 1, p[2], 0, p[3], p[4]), c(1.5, 0.3, 0.5, 0.1))

# A sum over the number of shocks, not the Bessel function under test.
resolution <- min(diff(sort(unique(paths$shocks))))
shocks <- function(rate, jump, variance) over_units(function(u) {
  each <- mapply(function(rise, wait) {
    expected <- rate * wait / jump * lognormal(variance)
    if (rise == 0) exp(-expected) / resolution else dgamma(rise, 1:50, scale = jump) %*% outer(1:50, expected, dpois)
  }, diff(u$shocks), diff(u$time))
  log(sum(exp(rowSums(log(each))) * dnorm(w)) * 0.05)
})
out$shock_process_frailty <- maximise(function(p) shocks(p[1], p[2], p[3]), c(1, 0.5, 0.3))

steps <- function(column, mean, scale) over_units(function(u)
  sum(dgamma(diff(u[[column]]), diff(mean(u$time)) / scale, scale = scale, log = TRUE)))
out$gamma_process_saturating <- maximise(function(p) steps("curved", function(t) p[1] * (1 - exp(-(t / p[2])^p[3])), p[4]), c(12, 4, 1.3, 0.02))
out$gamma_process_run_in <- maximise(function(p) steps("run_in", function(t) p[1] * t + p[2] * (1 - exp(-t / p[3])), p[4]), c(1, 6, 1.5, 0.02))

mixed <- lme(log(logs) ~ log(time), paths, ~ log(time) | unit, method = "ML",
             control = lmeControl(tolerance = 1e-12, msTol = 1e-14, niterEM = 500))
out$log_path <- list(rate = exp(fixef(mixed)[[1]]), power = fixef(mixed)[[2]], relative_noise = mixed$sigma,
                     log_likelihood = as.numeric(logLik(mixed)) - sum(log(paths$logs)))

# Tyres with straight paths, each measured once: when it broke or was taken off.
slowness <- rgamma(150, 9, 9) * 20
at <- cbind(fatigue = (3 * rexp(150) / (0.002 * slowness))^(1 / 3), cut = rexp(150) / (0.004 * slowness), none = runif(150, 2, 8))
tyres <- data.frame(unit = 1:150, value = round(apply(at, 1, min), 5), mode = colnames(at)[apply(at, 1, which.min)])
tyres$time <- round(tyres$value * slowness, 4)
write.csv(tyres, "tyres.csv", row.names = FALSE)
tyres$slowness <- tyres$time / tyres$value
base <- survfit(coxph(Surv(value, mode == "fatigue") ~ offset(log(slowness)), tyres), data.frame(slowness = 1), ctype = 1)
out$hazard_by_wear <- list(wear = base$time[base$n.event > 0], value = base$cumhaz[base$n.event > 0])
sudden <- function(failed, rate, integral) sum(log(rate(tyres$value[failed]))) - sum(tyres$slowness * integral(tyres$value))
out$sudden_power <- maximise(function(p) sudden(tyres$mode == "fatigue", function(z) p[1] * z^p[2], function(z) p[1] * z^(p[2] + 1) / (p[2] + 1)), c(0.002, 2))
some <- tyres$mode == "cut" | (tyres$mode == "fatigue" & tyres$unit %% 5 == 0)
out$sudden_linear <- maximise(function(p) sudden(some, function(z) p[1] + p[2] * z, function(z) p[1] * z + p[2] * z^2 / 2), c(0.002, 0.004))
out$sudden_base_power <- maximise(function(p) sudden(tyres$mode != "none", function(z) p[1] + p[2] * z^p[3], function(z) p[1] * z + p[2] * z^(p[3] + 1) / (p[3] + 1)), c(0.004, 0.002, 2))

writeLines(toJSON(out, digits = 12, auto_unbox = TRUE, pretty = TRUE), "wear.json")
