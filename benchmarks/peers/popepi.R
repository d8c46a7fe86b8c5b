# Usage: Rscript popepi.R COHORT.csv RATES.csv
# Prints person-years, observed and expected.
suppressMessages({
  library(data.table)
  library(Epi)
  library(popEpi)
})
args <- commandArgs(trailingOnly = TRUE)
cohort <- fread(args[1])
rates <- fread(args[2])

year <- function(date) 1970 + as.numeric(date) / 365.25
followed <- Lexis(
  entry = list(period = year(entered), age = year(entered) - year(born)),
  exit = list(period = year(exited)),
  exit.status = died, entry.status = 0L, data = cohort, notes = FALSE
)
split <- splitMulti(followed, age = 0:100, period = 1980:2020)
cells <- split[
  , .(years = sum(lex.dur), events = sum(lex.Xst)),
  by = .(sex, region, age = floor(age + 1e-9), period = floor(period + 1e-9))
]

cells <- merge(cells, rates, by = c("age", "period", "sex"))
cat(sprintf("%.6f", c(sum(cells$years), sum(cells$events), sum(cells$years * cells$rate) / 1000)), "\n")
