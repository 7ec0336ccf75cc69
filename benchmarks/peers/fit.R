# One timed fit for benchmarks/fits.py. Arguments: the case, a file of doubles by column, and its rows.
library(survival)
given <- commandArgs(TRUE)
names <- paste0("x", 1:10)
values <- readBin(given[2], "double", 14 * as.numeric(given[3]))
rows <- setNames(as.data.frame(matrix(values, ncol = 14)), c(names, "start", "stop", "failed", "unit"))
model <- function(response) reformulate(names, response)
if (given[1] == "bare") {
  x <- as.matrix(rows[names])
  y <- Surv(rows$stop, rows$failed)
}
seconds <- system.time(fit <- switch(given[1],
  bare = coxph.fit(x, y, NULL, NULL, NULL, coxph.control(), NULL, "efron", NULL, resid = FALSE),
  cox_clustered = coxph(model("Surv(start, stop, failed)"), rows, cluster = unit),
  weibull = survreg(model("Surv(stop, failed)"), rows),
  coxph(model("Surv(stop, failed)"), rows)
))[["elapsed"]]
own <- 1:10 + (given[1] == "weibull")
listed <- function(values) paste(sprintf("%.15g", values[own]), collapse = ", ")
cat(sprintf('{"seconds": %f, "estimate": [%s], "std_error": [%s]}', seconds, listed(fit$coefficients), listed(sqrt(diag(fit$var)))))
