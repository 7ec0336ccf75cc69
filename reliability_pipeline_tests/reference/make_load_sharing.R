# Simulates load_sharing.csv, and writes the reference values for load sharing. Run it from here:
#   Rscript make_load_sharing.R        (needs the packages survival and jsonlite)
suppressMessages({library(survival); library(jsonlite)})
set.seed(11)
parts <- do.call(rbind, lapply(1:40, function(system) {
  m <- 4 + 2 * system %% 2; grade <- rep(c("a", "b"), m / 2); stop <- round(runif(1, 15, 45), 3)
  strength <- 10 * (rexp(m) / ifelse(grade == "b", 0.5, 1))^(1 / 2); order <- order(strength)
  borne <- round(strength[order] * (m:1), 4); load <- cummax(borne)
  data.frame(system, grade = grade[order], time = pmin(load, stop), broke = 1 * (load <= stop),
             began = 1 * (borne == load & load <= stop))
}))
write.csv(parts, "load_sharing.csv", row.names = FALSE)

# A row for each part in each stretch of rising load, on the scale of the load per part.
rows <- do.call(rbind, lapply(split(parts, parts$system), function(own) {
  loads <- sort(unique(own$time))
  do.call(rbind, lapply(seq_along(loads), function(k) {
    left <- own[own$time >= loads[k], ]
    data.frame(grade = left$grade, start = c(0, loads)[k] / nrow(left), stop = loads[k] / nrow(left),
               event = left$began * (left$time == loads[k]))
  }))
}))
out <- list(origin = paste(R.version.string, "with survival", packageVersion("survival")))
curve <- summary(survfit(Surv(start, stop, event) ~ 1, rows, ctype = 1))
out$curve <- list(load = curve$time, at_risk = curve$n.risk, hazard = curve$cumhaz, hazard_error = curve$std.chaz)
cox <- coxph(Surv(start, stop, event) ~ grade, rows, ties = "breslow")
out$ratio <- unname(c(coef(cox), sqrt(vcov(cox))))
f <- function(p) with(rows, {
  shape <- exp(p[2]); H <- function(u) (u / exp(p[1]))^shape * exp(p[3] * (grade == "b"))
  sum(event * log(H(stop) * shape / stop) - H(stop) + H(start))
})
p <- c(2, 0.5, 0)
for (k in 1:2) p <- optim(p, f, method = "BFGS", control = list(fnscale = -1, reltol = 1e-15, ndeps = rep(1e-5, 3)))$par
out$weibull <- list(estimate = c(exp(p[1:2]), p[3]), log_likelihood = f(p),
                    std_error = sqrt(diag(solve(-optimHess(p, f)))) * c(exp(p[1:2]), 1))
writeLines(toJSON(list(load_sharing = out), digits = 10, auto_unbox = TRUE, pretty = TRUE), "load_sharing.json")
