# Usage: Rscript peers.R MODEL ROWS.csv PREMIUMS.csv. Prints the seconds of the fit alone, and R's peak megabytes.
arguments <- commandArgs(trailingOnly = TRUE)
model <- arguments[1]
rows <- read.csv(arguments[2], colClasses = "numeric")
suppressMessages(library(if (model == "crossed") "lme4" else "actuar", character.only = TRUE))
invisible(gc(reset = TRUE))
seconds <- system.time(fitted <- switch(model,
  buhlmann_straub = cm(~risk, rows, ratios = ratio.1:ratio.10, weights = weight.1:weight.10),
  hierarchical = cm(~region + region:risk, rows, ratios = ratio.1:ratio.10, weights = weight.1:weight.10),
  regression = cm(~risk, rows, ratios = ratio.1:ratio.10, weights = weight.1:weight.10,
                  regformula = ~time, regdata = data.frame(time = 1:10), adj.intercept = TRUE),
  crossed = lmer(ratio ~ 1 + (1 | a) + (1 | b) + (1 | a:b), rows, weights = weight)
))[["elapsed"]]
memory <- gc()
premiums <- switch(model,
  hierarchical = predict(fitted)$risk,
  regression = predict(fitted, newdata = data.frame(time = 11)),
  crossed = predict(fitted)[rows$period == 1],
  predict(fitted)
)
write.csv(data.frame(premium = as.numeric(premiums)), arguments[3], row.names = FALSE)
cat(seconds, sum(memory[, ncol(memory)]))
