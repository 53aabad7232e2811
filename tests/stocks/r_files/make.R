# Writes the files in this folder, with base R alone:  Rscript make.R
# The stock is made up. Its SSB, catch and Fbar are computed here, apart from the readers.
set.seed(1)
years <- 2001:2012
ages <- 1:4
by_age <- function(x) matrix(x, length(years), length(ages), byrow = TRUE)
m <- by_age(c(0.5, 0.3, 0.2, 0.2))
maturity <- by_age(c(0, 0.4, 1, 1))
weight <- by_age(c(0.1, 0.6, 1.5, 3))
smooth <- weight * exp(rnorm(length(weight), sd = 0.1))

# Two fleets. The first has one F for ages 3 and 4, and the second takes only age 1.
log_f <- log(c(0.05, 0.3, 0.5, 0.1)) + matrix(rnorm(4 * length(years), sd = 0.2), 4)
trawl <- t(exp(log_f))[, c(1, 2, 3, 3)]
seine <- cbind(exp(log_f[4, ]), 0, 0, 0)
f <- trawl + seine
n <- by_age(c(1000, 500, 250, 200))
for (y in 2:length(years)) {
  alive <- n[y - 1, ] * exp(-f[y - 1, ] - m[y - 1, ])
  n[y, ] <- c(1000 * exp(rnorm(1, sd = 0.5)), alive[1:2], sum(alive[3:4]))
}
dead <- n * (1 - exp(-f - m)) / (f + m)
ssb <- rowSums(n * exp(-0.1 * f - 0.25 * m) * maturity * smooth)
catch <- rowSums(dead * (trawl * weight + seine * weight / 2))
figures <- list(logssb = ssb, logR = n[, 1], logCatch = catch, logfbar = rowMeans(f[, 2:3]))
value <- setNames(log(unlist(figures)), rep(names(figures), each = length(years)))

# What a real fit carries: compiled functions, environments that hold themselves, and pointers.
tape <- new.env(parent = asNamespace("stats"))
tape$self <- tape
tape$ptr <- new("externalptr")
tape$others <- list(sum, `if`, quote(a + b), y ~ x, 1i, as.raw(1:3), as.character(1:9), 1:500)
delayedAssign("later", stop("never run"), assign.env = tape)
fn <- function(x = 1, ...) {
  inner <- function(y) for (i in seq_len(y)) x <- x + switch(class(y), integer = i, 2)
  if (x > 1) inner(x) else sapply(list(...), function(z) z^2 + z^2)
}
environment(fn) <- tape
tape$fn <- fn <- compiler::cmpfun(fn)

by_fleet <- function(a, b) array(c(a, b), c(dim(a), 2))
covariance <- 0.04 * (diag(0.5, 8) + 0.5 * outer(rep(c(1, -1), each = 4), rep(c(1, -1), each = 4)))
fit <- structure(list(
  obj = list(fn = fn, gr = fn, env = tape),
  sdrep = list(value = value, sd = rep(1:4 / 10, each = length(years)), env = tape, pdHess = TRUE,
               covY = covariance, covYm1 = covariance / 4),
  pl = list(logN = t(log(n)), logF = log_f, logSW = log(rbind(smooth, smooth[1:2, ]))),
  data = structure(list(
    years = years, fleetTypes = c(0L, 0L, 2L), natMor = m, propMat = maturity,
    stockMeanWeight = weight, catchMeanWeight = by_fleet(weight, weight / 2),
    landMeanWeight = by_fleet(weight, weight / 2), disMeanWeight = by_fleet(weight, weight / 2),
    landFrac = by_fleet(by_age(1), by_age(1)), propM = by_age(0.25),
    propF = by_fleet(by_age(0.1), by_age(0.1)),
    aux = cbind(years, fleet = rep(1:3, each = length(years)), age = 1L),
    logobs = ifelse(rep(years, 3) == 2012 & rep(1:3, each = length(years)) < 3, NA, 1)
  ), fleetNames = c("trawl", "seine", "survey")),
  conf = list(minAge = 1, maxAgePlusGroup = c(1, 1, 0), fbarRange = 2:3, stockWeightModel = 1,
              keyLogFsta = rbind(c(0, 1, 2, 2), c(3, -1, -1, -1), -1)),
  opt = list(convergence = 0L, message = "relative convergence (4)")
), class = "sam")

pairs <- data.frame(stock = factor(rep(c("Ölfusá", "Laxá"), each = 6)), year = years, ssb = ssb,
                    rec = c(NA, n[-1, 1]))
saveRDS(fit, "fit.rds")
save(fit, pairs, fn, file = "workspace.RData", compress = "xz", version = 2)
saveRDS(fit, "ascii.rds", ascii = TRUE, compress = "bzip2")
save(pairs, years, fn, file = "pairs.Rda")
write.csv(data.frame(year = years, ssb, catch, fbar = figures$logfbar, n = n, f = f),
          "expected.csv", row.names = FALSE)

# FLStocks, as far as a reader can tell: the same stock by season and area, and by fleet.
slots <- c("name", "range", "stock.n", "harvest", "m", "mat", "stock.wt", "catch.wt", "m.spwn")
setClass("FLStock", slots = setNames(rep("ANY", length(slots)), slots))
quant <- function(parts, season = "all", area = "unique") {
  labels <- list(age = ages, year = years, unit = "unique", season = season, area = area, iter = 1)
  structure(array(unlist(lapply(parts, t)), lengths(labels), labels), units = "f")
}
flstock <- function(name, ..., season = "all", area = "unique") {
  span <- c(min = 1, max = 4, plusgroup = 4, minfbar = 2, maxfbar = 3)
  do.call(new, c("FLStock", name = name, range = list(span), lapply(list(...), quant, season, area)))
}
# Two fifths of the fish are in the north. Spawning is at the start of the second half-year.
later <- n * exp(-0.3 * f - m / 2)
later[, 1] <- n[, 1]
early <- cbind(0, n[, -1])
seasonal <- flstock(
  "seasonal", stock.n = list(0.4 * early, 0.4 * later, 0.6 * early, 0.6 * later),
  harvest = list(0.3 * f, 0.7 * f), m = list(m / 2), mat = list(0 * maturity, maturity),
  stock.wt = list(weight), catch.wt = list(weight, 1.2 * weight), m.spwn = list(0 * m),
  season = 1:2, area = c("north", "south"))
fleets <- flstock(
  "fleets", stock.n = list(n), harvest = list(trawl, seine), m = list(m), mat = list(maturity),
  stock.wt = list(weight), catch.wt = list(weight, weight / 2), m.spwn = list(0 * m),
  area = c("trawl", "seine"))
saveRDS(list(seasonal = seasonal, fleets = fleets), "flstocks.rds")
baranov <- function(n, f, m) n * f / (f + m) * (1 - exp(-f - m))
write.csv(data.frame(
  year = years, ssb = rowSums(later * maturity * weight), recruitment = n[, 1],
  catch = rowSums(weight * (baranov(early, 0.3 * f, m / 2) + 1.2 * baranov(later, 0.7 * f, m / 2))),
  fbar = figures$logfbar), "expected_seasonal.csv", row.names = FALSE)
