# Writes simulated rows with no tied ages, and the reference values for additive hazards. Run it from here:
#   Rscript make_additive.R        (needs the packages survival, timereg and jsonlite)
suppressMessages({library(survival); library(timereg); library(jsonlite)})
set.seed(1)
rows <- do.call(rbind, lapply(1:40, function(unit) {
  load <- round(runif(1, 1, 4), 2); hot <- unit %% 2; entry <- (unit > 30) * runif(1, 0, 2)
  end <- if (unit %% 3) 10 else runif(1, 4, 10)
  ages <- sort(runif(rpois(1, rgamma(1, 4, 4) * (0.05 + 0.06 * load + 0.15 * hot) * (end - entry)), entry, end))
  data.frame(unit, load, hot, dust = round(runif(length(ages) + 1), 2), start = round(c(entry, ages), 6),
             stop = round(c(ages, end), 6), events = c(rep(1, length(ages)), 0))
}))
# timereg integrates between the ends of rows, up to the last failure. So units enter at such an end, and stop at that.
late <- rows$start > 0 & !duplicated(rows$unit)
rows$start[late] <- sapply(rows$start[late], function(age) max(0, rows$stop[rows$stop <= age]))
end <- max(rows$stop[rows$events == 1])
rows <- transform(rows[rows$start < end, ], stop = pmin(stop, end))
write.csv(rows, "additive.csv", row.names = FALSE)
lives <- read.csv("lives.csv")
copies <- lives[rep(seq_len(nrow(lives)), lives$count), ]

some <- function(values) unname(as.matrix(values)[unique(c(seq(1, nrow(values), 12), nrow(values))), , drop = FALSE])
by_timereg <- function(formula) {
  fit <- aalen(formula, rows, id = rows$unit, n.sim = 0, robust = 1)
  out <- list(time = some(fit$cum[-1, ])[, 1], value = some(fit$cum[-1, ])[, -1],
              variance = some(fit$var.cum[-1, ])[, -1], robust_variance = some(fit$robvar.cum[-1, ])[, -1])
  if (is.null(fit$gamma)) return(out)
  c(out, list(estimate = c(fit$gamma), std_error = unname(sqrt(diag(fit$var.gamma))),
              robust_error = unname(sqrt(diag(fit$robvar.gamma)))))
}
tied <- aareg(Surv(entry, time, failed) ~ load + make, copies, nmin = 9)
last <- !duplicated(tied$times, fromLast = TRUE)
out <- list(
  origin = paste(R.version.string, "with survival", packageVersion("survival"), "and timereg", packageVersion("timereg")),
  aalen = by_timereg(Surv(start, stop, events) ~ load + hot + dust),
  lin_ying = by_timereg(Surv(start, stop, events) ~ const(load) + const(hot) + const(dust)),
  partly_parametric = by_timereg(Surv(start, stop, events) ~ load + const(hot) + const(dust)),
  aareg = list(time = tied$times[last], value = unname(apply(tied$coefficient, 2, cumsum)[last, ]),
               variance = unname(apply(tied$coefficient^2, 2, cumsum)[last, ])))
writeLines(toJSON(list(additive = out), digits = 11, auto_unbox = TRUE, pretty = TRUE), "additive.json")
