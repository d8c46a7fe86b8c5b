# Usage: Rscript pyears.R COHORT.csv RATES.csv [BREAKS OF TIME SINCE ENTRY ...]
# Prints person-years, observed and expected.
suppressMessages({
  library(data.table)
  library(survival)
})
args <- commandArgs(trailingOnly = TRUE)
cohort <- fread(args[1])
rates <- fread(args[2])

days <- 365.25
cohort[, `:=`(
  time = as.numeric(exited - entered),
  age = as.numeric(entered - born),
  period = as.numeric(entered)
)]
formula <- Surv(time, died) ~ tcut(age, 0:100 * days, 0:99) +
  tcut(period, (1980:2020 - 1970) * days, 1980:2019) + sex + region
if (length(args) > 2) {
  cohort[, since := 0]
  breaks <- c(as.numeric(args[-(1:2)]), 100) * days
  formula <- update(formula, ~ . + tcut(since, breaks))
}
table <- pyears(formula, data = cohort, scale = days)

years <- as.data.table(as.data.frame.table(apply(table$pyears, 1:3, sum), stringsAsFactors = FALSE))
setnames(years, c("age", "period", "sex", "years"))
years[, `:=`(age = as.integer(age), period = as.integer(period))]
cells <- merge(years, rates, by = c("age", "period", "sex"))
cat(sprintf("%.6f", c(sum(cells$years), sum(table$event), sum(cells$years * cells$rate) / 1000)), "\n")
