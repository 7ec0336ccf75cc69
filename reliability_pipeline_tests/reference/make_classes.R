# Simulates classes.csv, and writes the reference values for grouped rates and the odds of modes. Run it from here:
#   Rscript make_classes.R        (needs the packages survival, nnet and jsonlite)
suppressMessages({library(survival); library(nnet); library(jsonlite)})
set.seed(12)
n <- 300
units <- data.frame(make = sample(c("a", "b"), n, TRUE), site = sample(c("p", "q", "r"), n, TRUE), load = round(runif(n, 0, 9), 2))
seal <- rexp(n, 0.03 * exp(0.2 * units$load)); shaft <- rexp(n, ifelse(units$make == "b", 0.07, 0.03))
units$life <- ceiling(10 * pmin(seal, shaft)) / 10; units$mode <- ifelse(seal < shaft, "seal", "shaft")
units$end <- ceiling(runif(n, 0, 120)) / 10
units$exposure <- round(runif(n, 1, 9), 1)
units$claims <- rnbinom(n, 3, mu = units$exposure * exp(-1 + 0.1 * units$load + 0.4 * (units$make == "b")))
write.csv(units, "classes.csv", row.names = FALSE)
out <- list(origin = paste(R.version.string, "with nnet", packageVersion("nnet")))
exact <- glm.control(1e-14)
table <- function(fit) list(estimate = unname(coef(fit)), std_error = unname(sqrt(diag(vcov(fit)))), log_likelihood = c(logLik(fit)))

rates <- claims ~ make + site + load + offset(log(exposure))
out$poisson <- table(glm(rates, poisson, units, control = exact))
out$poisson$ratios <- drop1(glm(rates, poisson, units, control = exact), test = "LRT")[-1, "Pr(>Chi)"]
quasi <- glm(rates, quasipoisson, units, control = exact)
out$quasi_poisson <- modifyList(table(quasi), list(log_likelihood = out$poisson$log_likelihood, dispersion = summary(quasi)$dispersion))

units$band <- cut(units$load, c(-Inf, 3, 6, Inf))
units$outcome <- factor(ifelse(units$life <= 6, units$mode, "none"))
out$logit <- table(glm(outcome != "none" ~ band + make, binomial, units, control = exact))
fit <- multinom(outcome ~ band + make, units, reltol = 1e-16, maxit = 1000, Hess = TRUE, trace = FALSE)
out$multinomial <- modifyList(table(fit), list(estimate = c(t(coef(fit)))))
state <- factor(ifelse(units$life <= units$end, units$mode, "none"))
incidence <- summary(survfit(Surv(pmin(life, end), state) ~ 1, units), times = 6)
out$incidence <- list(value = c(incidence$pstate)[-1], std_error = c(incidence$std.err)[-1])
writeLines(toJSON(list(classes = out), digits = 10, auto_unbox = TRUE, pretty = TRUE), "classes.json")
