# Writes accelerated.csv, which is simulated, and its reference values. Run it from here:
#   Rscript make_accelerated.R        (needs the packages survival and jsonlite)
suppressMessages({library(survival); library(jsonlite)})
set.seed(11)
exact <- survreg.control(rel.tolerance = 1e-13)
d <- expand.grid(copy = 1:25, rig = c("held", "service", "dropped"), lot = c("a", "b"), stringsAsFactors = FALSE)
switch <- c(held = Inf, service = 0, dropped = 420)[d$rig]
used <- rweibull(nrow(d), 2.5, ifelse(d$lot == "a", 1000, 1400))
life <- ifelse(used <= 2 * switch, used / 2, used - switch)
d$hours <- round(pmin(life, 1500), 4); d$failed <- as.numeric(life <= 1500)
d$rate <- round(runif(nrow(d), 0, 0.5), 3)
d$cycled <- round(used / (1 + 3 * d$rate), 4)
write.csv(d[-1], "accelerated.csv", row.names = FALSE, quote = FALSE)

# A row for each spell, on the clock of raised stress if service is `factor` times slower.
spells <- function(factor) {
  late <- d$hours > switch
  rbind(
    data.frame(d, start = 0, stop = pmin(d$hours, switch), event = d$failed * !late, service = 0)[switch > 0, ],
    data.frame(d, start = switch, stop = switch + (d$hours - switch) / factor, event = d$failed, service = 1)[late, ],
    make.row.names = FALSE
  )
}
score <- function(formula, rows) {
  fit <- coxph(formula, rows, iter.max = 0, ties = "breslow", timefix = FALSE, model = TRUE, x = TRUE)
  sum(residuals(fit, "score")) * sqrt(fit$var[1])
}
inverted <- function(formula) sapply(c(0, -1, 1) * qnorm(0.975), function(target) {
  uniroot(function(factor) score(formula, spells(factor)) - target, c(1, 4), tol = 1e-9)$root
})
factor <- inverted(Surv(start, stop, event) ~ service)
pooled <- survfit(Surv(start, stop, event) ~ 1, spells(factor[1]), timefix = FALSE)
plain <- spells(1)
out <- list(
  rank = factor,
  rank_quantiles = unname(factor[1] * quantile(pooled, c(0.11, 0.45), conf.int = FALSE)),
  time_scale = inverted(Surv(start, stop, event) ~ service + strata(lot)),
  hazard = unname(exp(-coef(coxph(Surv(start, stop, event) ~ service + strata(lot), plain, ties = "breslow",
                                  control = coxph.control(eps = 1e-11))))),
  no_memory = coxph(Surv(start, stop, event) ~ rig, subset(plain, service == 1), ties = "breslow")$score
)

steady <- subset(d, rig != "dropped")
fit <- survreg(Surv(hours, failed) ~ rig, steady, control = exact)
out$steady <- list(factor = unname(exp(coef(fit)[2])), log_likelihood = fit$loglik[2])

# Cycling: survreg with an offset, profiled over the worth of a start.
height <- function(worth) {
  survreg(Surv(cycled) ~ lot + offset(-log(1 + worth * rate)), d, control = exact)$loglik[2]
}
best <- optimize(height, c(0, 20), maximum = TRUE, tol = 1e-9)
edge <- function(range) uniroot(function(w) 2 * (best$objective - height(w)) - qchisq(0.95, 1), range, tol = 1e-9)$root
fit <- survreg(Surv(cycled) ~ lot + offset(-log(1 + best$maximum * rate)), d, control = exact)
out$cycling <- list(
  worth = c(best$maximum, edge(c(0, best$maximum)), edge(c(best$maximum, 50))), log_likelihood = best$objective,
  terms = unname(c(coef(fit), fit$scale)), gain = 2 * (best$objective - height(0))
)

# Miner's chi-square, by weighted least squares, with every life taken to end in a failure.
times <- cbind(pmin(d$hours, switch), pmax(d$hours - switch, 0))
means <- rowsum(times, d$rig) / 50
line <- lm(rep(1, 3) ~ means - 1, weights = rep(50, 3))
out$miner <- deviance(line) / sigma(lm(times %*% coef(line) ~ d$rig))^2
write_json(list(accelerated = out), "accelerated.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
