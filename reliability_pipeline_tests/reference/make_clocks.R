# Writes the reference values for rank AFT and changing shape, from lives.csv. Run it from here:
#   Rscript make_clocks.R        (needs the packages survival and jsonlite)
suppressMessages({library(survival); library(jsonlite)})
lives <- read.csv("lives.csv")
copies <- lives[rep(seq_len(nrow(lives)), lives$count), ]
exact <- survreg.control(rel.tolerance = 1e-13)
out <- list()

# A scale for each stratum is a change of shape. Ours are the logs of the first scale over each other.
for (name in c("weibull", "lognormal", "loglogistic")) {
  fit <- survreg(Surv(time, failed) ~ log(load) + make + strata(make), copies, dist = name, control = exact)
  plain <- survreg(Surv(time, failed) ~ log(load) + make, copies, dist = name, control = exact)
  map <- rbind(cbind(diag(4), 0, 0, 0), c(0, 0, 0, 0, 1, -1, 0), c(0, 0, 0, 0, 1, 0, -1),
               c(0, 0, 0, 0, prop.table(table(copies$make))))
  estimate <- drop(map %*% c(coef(fit), log(fit$scale))); error <- sqrt(diag(map %*% vcov(fit) %*% t(map)))
  estimate[7] <- exp(estimate[7]); error[7] <- error[7] * estimate[7]
  out[[paste0("changing_shape_", name)]] <- list(
    estimate = estimate, std_error = error, log_likelihood = fit$loglik[2], ratio = 2 * (fit$loglik[2] - plain$loglik[2]))
}

# The rank estimate is where Cox's score at 0, on effective age, changes sign.
score <- function(b) {
  pace <- copies$load^-b
  fit <- coxph(Surv(entry * pace, time * pace, failed) ~ log(load), copies, ties = "breslow", iter.max = 0, timefix = FALSE)
  sum(residuals(fit, "schoenfeld"))
}
out$rank_aft <- list(
  root = uniroot(score, c(-2, 1), tol = 1e-9)$root, log_rank = survdiff(Surv(time, failed) ~ make, copies)$chisq)

writeLines(toJSON(out, digits = 11, auto_unbox = TRUE, pretty = TRUE), "clocks.json")
