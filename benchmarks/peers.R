# Times EqSim and FLBRP on North Sea saithe, and prints "name seconds" lines.
# The settings are those of the stored runs: 1,000 draws, 200 years and 40 F values.
suppressMessages({
  library(FLCore)
  library(msy)
})
stock <- readRDS(commandArgs(trailingOnly = TRUE)[1])
timed <- function(name, work) cat(name, system.time(work)[["elapsed"]], "\n")

set.seed(1)
timed("eqsim_fit", fit <- eqsr_fit(stock, nsamp = 1000, models = c("Ricker", "Segreg", "Bevholt")))
timed("eqsim_scan", eqsim_run(
  fit,
  bio.years = c(2004, 2013), sel.years = c(2004, 2013), Fscan = seq(0, 1.17, by = 0.03),
  Fcv = 0.212, Fphi = 0.423, Blim = 106000, Bpa = 200000, Nrun = 200, verbose = FALSE
))

if (suppressMessages(require(FLBRP))) {
  draws <- FLPar(a = 1.444 * rlnorm(1000, 0, 0.1), b = 3.74e-6 * rlnorm(1000, 0, 0.1), iter = 1000)
  timed("flbrp", brp(FLBRP(stock, model = ricker()$model, params = draws)))
}
