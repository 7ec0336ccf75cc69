# Writes the reference values for repeat failures, from repeats.csv. Run it from here:
#   Rscript make_recurrent.R        (needs the packages survival, MASS and jsonlite)
# Every likelihood is written out row by row, and differentiated numerically.
suppressMessages({library(survival); library(MASS); library(jsonlite)})
rows <- read.csv("repeats.csv")
n <- tapply(rows$events, rows$unit, sum)
out <- list(origin = paste(R.version.string, "with survival", packageVersion("survival")))

slope <- function(f, p, h = 1e-5) sapply(seq_along(p), function(k) {
  step <- h * (seq_along(p) == k); (f(p + step) - f(p - step)) / (2 * h)
})
bend <- function(f, p) -optimHess(p, f, function(p) slope(f, p), control = list(ndeps = rep(1e-4, length(p))))
peak <- function(f, p) {
  if (length(p) == 0) return(p)
  p <- optim(p, f, method = "BFGS", control = list(fnscale = -1))$par
  for (k in 1:6) p <- p + solve(bend(f, p), slope(f, p))
  p
}
summarise <- function(f, start, natural) {
  p <- peak(f, start); jacobian <- slope(natural, p)
  list(estimate = natural(p), std_error = sqrt(diag(jacobian %*% solve(bend(f, p)) %*% t(jacobian))), log_likelihood = f(p))
}

# Rows cut where the 12 days at risk after a failure run out.
window <- 12
cut <- do.call(rbind, lapply(split(rows, rows$unit), function(own) {
  left <- 0
  do.call(rbind, lapply(seq_len(nrow(own)), function(k) {
    row <- own[k, ]; span <- row$stop - row$start; inside <- min(left, span)
    parts <- rbind(transform(row, stop = start + inside, events = events * (inside == span), z = 1),
                   transform(row, start = start + inside, z = 0))
    left <<- if (row$events > 0) window else left - inside
    parts[parts$stop > parts$start, ]
  }))
}))

# Ages are in hundreds of days inside the baselines.
baselines <- list(
  hpp = list(size = 0, rate = function(t, p) 1, total = function(t, p) t),
  power_law = list(size = 1, rate = function(t, p) p * t^(p - 1), total = function(t, p) t^p),
  log_linear = list(size = 1, rate = function(t, p) exp((p - 1) * t), total = function(t, p) exp((p - 1) * t) / (p - 1)))
loglik <- function(data, baseline, trend, linear, effects, variance = NA) {
  mean <- tapply(exp(linear) * (baseline$total(data$stop / 100, trend) - baseline$total(data$start / 100, trend)), data$unit, sum)
  at_failures <- sum(data$events * (linear + log(baseline$rate(data$stop / 100, trend) / 100)))
  at_failures + switch(effects, none = -sum(mean), fixed = sum((n * log(n / mean) - n)[n > 0]),
                       gamma = sum(dnbinom(n, 1 / variance, mu = mean, log = TRUE) + lfactorial(n) - n * log(mean)))
}

for (family in names(baselines)) for (effects in c("none", "fixed", "gamma")) {
  free <- c(TRUE, effects != "fixed", baselines[[family]]$size > 0, effects == "gamma")
  start <- c(0, 0.5, 1.2, -1)
  full <- function(q) {
    p <- replace(start, free, q)
    loglik(cut, baselines[[family]], p[3], p[1] * cut$z + p[2], effects, exp(p[4]))
  }
  null <- c(0, peak(function(q) full(c(0, q)), start[free][-1]))
  best <- peak(full, null)
  out$carryover[[paste(family, effects)]] <- list(
    statistic = slope(full, null)[1] * sqrt(solve(bend(full, null))[1, 1]), lr_statistic = 2 * (full(best) - full(null)),
    relative_risk = exp(best[1]), upper = exp(best[1] + qnorm(0.975) * sqrt(solve(bend(full, best))[1, 1])))
}

out$log_linear <- summarise(function(p) loglik(rows, baselines$log_linear, p[2], p[1], "none"), c(0.5, 1.2),
                            function(p) c(p[1] - log(100), (p[2] - 1) / 100))
out$power_law_regression <- summarise(
  function(p) loglik(cut, baselines$power_law, p[1], p[2] + p[3] * cut$x + p[4] * cut$late + p[5] * cut$z, "gamma", exp(p[6])),
  c(1.2, 0.5, 0.3, 0, 0, -1.5), function(p) c(p[1], 100 * exp(-p[2] / p[1]), p[3:5], exp(p[6])))
poisson <- glm(events ~ x + late + z + offset(log(stop - start)), poisson, cut, control = glm.control(1e-14))
out$hpp_regression <- list(estimate = unname(coef(poisson)), std_error = unname(sqrt(diag(vcov(poisson)))))

pooled <- function(family, effects, start) {
  f <- function(p) loglik(rows, baselines[[family]], p[1], if (effects == "fixed") 0 else p[2], effects, exp(p[3]))
  f(peak(f, start))
}
out$heterogeneity <- 2 * (pooled("power_law", "gamma", c(1.2, 0.5, -1)) - pooled("power_law", "none", c(1.2, 0.5)))

# Trend: each unit's conditional likelihood for a shape g and the covariate late, by numerical integration.
conditional <- function(p, g) sapply(split(rows, rows$unit)[n > 0], function(own) {
  mass <- mapply(function(a, b) integrate(function(t) exp(p[1] * g(t)), a, b, rel.tol = 1e-12)$value, own$start, own$stop)
  sum(own$events * (p[1] * g(own$stop) + p[2] * own$late)) - sum(own$events) * log(sum(mass * exp(p[2] * own$late)))
})
for (shape in c("linear", "log")) {
  g <- if (shape == "log") log else function(t) t / 100
  total <- function(p) sum(conditional(p, g))
  scores <- slope(function(p) conditional(p, g), c(0, 0))[, 1]
  null <- c(0, peak(function(q) total(c(0, q)), 0))
  each <- slope(function(p) conditional(p, g), null)
  inverse <- solve(bend(total, null))
  sandwich <- (inverse %*% crossprod(each) %*% inverse)[1, 1] / inverse[1, 1]^2
  mean_of <- function(f) mapply(function(a, b) integrate(f, a, b, rel.tol = 1e-12)$value, rows$start, rows$stop)
  exposure <- sum(rows$stop - rows$start); centre <- sum(mean_of(g)) / exposure
  alike <- tapply(rows$events * (g(rows$stop) - centre) - sum(n) / exposure * mean_of(function(t) g(t) - centre), rows$unit, sum)
  out$trend[[shape]] <- list(
    laplace = sum(scores) / sqrt(bend(total, c(0, 0))[1, 1]), generalized_laplace = sum(scores) / sqrt(sum(scores^2)),
    generalized_laplace_adjusted = sum(each[, 1]) / sqrt(sandwich), robust_trend = sum(alike) / sqrt(sum(alike^2)),
    poisson_trend = sum(alike) / sqrt(sum(n) * sum(mean_of(function(t) (g(t) - centre)^2)) / exposure))
}
on_test <- function(t) sum(pmax(pmin(rows$stop, t) - rows$start, 0))
u <- sort(sapply(rows$stop[rows$events > 0], on_test) / on_test(Inf))
out$total_time <- list(laplace_ttt = sum(u - 0.5) / sqrt(length(u) / 12), mil_hdbk_189_ttt = -2 * sum(log(u)),
                       anderson_darling = -length(u) - mean((2 * seq_along(u) - 1) * (log(u) + log(1 - rev(u)))))

# The robust score test of a Cox model is Lawless and Nadeau's.
out$lawless_nadeau <- sqrt(drop(coxph(Surv(start, stop, events) ~ I(x > 0) + cluster(unit), rows, ties = "breslow")$rscore))

# Imperfect repair on data of its own, with preventive work every 90 days.
set.seed(11)
repairs <- do.call(rbind, lapply(1:15, function(unit) {
  age <- virtual <- 0; effect <- rgamma(1, 5, 5); found <- NULL
  while (age < 400) {
    wait <- round(40 * ((virtual / 40)^2.5 + rexp(1) / effect)^0.4 - virtual, 3) + 0.001
    stop <- min(age + wait, 90 * (age %/% 90 + 1), 400); failed <- stop == age + wait
    found <- rbind(found, data.frame(unit, start = round(age, 3), stop = round(stop, 3), events = as.integer(failed)))
    virtual <- (virtual + stop - age) * if (failed) 0.7 else 0.3
    age <- stop
  }
  found
}))
write.csv(repairs, "repairs.csv", row.names = FALSE)
n <- tapply(repairs$events, repairs$unit, sum)
kijima <- function(p, whole, serviced) {
  aged <- repairs; virtual <- gained <- 0
  for (k in seq_len(nrow(aged))) {
    if (repairs$start[k] == 0) virtual <- gained <- 0
    span <- repairs$stop[k] - repairs$start[k]
    aged$start[k] <- virtual; aged$stop[k] <- virtual <- virtual + span; gained <- gained + span
    if (repairs$events[k] > 0 || serviced) {
      kept <- if (repairs$events[k] > 0) p[4] else p[5]
      virtual <- virtual - (1 - kept) * if (whole) virtual else gained
      gained <- 0
    }
  }
  loglik(aged, baselines$power_law, p[1], p[2], "gamma", exp(p[3]))
}
natural <- function(p) c(p[1], 100 * exp(-p[2] / p[1]), exp(p[3]), if (length(p) > 4) plogis(p[4:5]) else plogis(p[4]))
bounded <- function(p) c(p[1:3], plogis(p[-(1:3)]))
out$kijima_1 <- summarise(function(p) kijima(bounded(p), FALSE, FALSE), c(1.5, 1.5, -2.5, -3), natural)
out$kijima_2 <- summarise(function(p) kijima(bounded(p), TRUE, TRUE), c(2.5, 2.3, -1.6, 0.8, -0.8), natural)
held <- function(q) {
  f <- function(p) kijima(c(p[1:3], q, plogis(p[4])), TRUE, TRUE)
  f(peak(f, c(2.5, 2.3, -1.6, -0.8))) - out$kijima_2$log_likelihood + qchisq(0.95, 1) / 2
}
best <- out$kijima_2$estimate[4]
out$kijima_2$limits <- c(uniroot(held, best - c(0.15, 0), tol = 1e-6)$root, uniroot(held, best + c(0, 0.15), tol = 1e-6)$root)

writeLines(toJSON(out, digits = 10, auto_unbox = TRUE, pretty = TRUE), "recurrent.json")
