# Writes the files in this folder from made-up values. Run it here: Rscript make.R
library(haven); library(bit64); library(survival)

days <- as.Date(c("2021-03-04", "1958-12-31", NA, "2020-02-29"))
moments <- as.POSIXct(c("2021-03-04 06:00", "1958-12-31 00:00", NA, "2020-02-29 18:00"), tz = "UTC")
declared <- data.frame(
  listed = labelled_spss(c(50, 99, 60, 70), c(Other = 99), na_values = 99, label = "Age at entry"),
  ranged = labelled_spss(c(50, 900, 60, 70), na_range = c(900, Inf)),
  letters = labelled_spss(c("M", "X", "F", "M"), c(Male = "M", Female = "F"), na_values = "X")
)
tagged <- data.frame(id = 1:4, tagged = labelled(c(50, tagged_na("a"), 60, 70), c(Other = tagged_na("a"))))

d <- cbind(declared, tagged)
d$long_id <- as.integer64(c("9007199254740993", NA, "12", "-1"))
d$short_id <- as.integer64(c(1, NA, 3, 4))
d$plain <- structure(c(1, 2, 1, NA), labels = c(Early = 1, Late = 2), label = "Tumour stage")
d$text <- structure(c("Zürich", NA, iconv("Genève", "UTF-8", "latin1"), "Bern"), label = "Site")
d$na_level <- structure(addNA(factor(c("b", NA, "a", "b"))), label = "Grade")
d$scaled <- scale(c(1, 2, 3, NA))
d$os <- Surv(c(5, 9, 14, NA), c(2, 1, 2, 1))
d$cause <- Surv(1:4, factor(c("none", "relapse", "death", "none"), c("none", "relapse", "death")))
d$day <- structure(days, label = "Diagnosed")
d$clock <- as.POSIXct(format(moments), tz = "Asia/Tokyo")
d$parts <- as.POSIXlt(d$clock)
d$span <- as.difftime(c(1, 2, NA, 4), units = "weeks")
d$down <- 4:1
d$spelt <- as.character(c(1L, NA, 3L, 100000L))
d$sorted <- sort(c(4, 2, 3, 1))
d$inner <- data.frame(a = 1:4)
d$interval <- Surv(1:4, 2:5, type = "interval2")
d$visits <- list(1, 1:2, NULL, "a")
d$bytes <- as.raw(1:4)
saveRDS(d, "columns.rds")

patients <- data.frame(time = c(5, 9, 14, 20, 22, 30), dead = c(1, 1, 0, 1, 0, 1), age = c(50, 70, 62, 55, 66, 58))
plain <- function(x, ...) x + 1
compiled <- compiler::cmpfun(function(x) { inner <- function(y = 2) y; for (i in x) if (i) inner(i); switch(x, a = 1) })
from_base <- Negate(isTRUE)
cycle <- new.env(); cycle$self <- cycle; delayedAssign("later", plain(1), assign.env = cycle)
package <- as.environment("package:stats")
cox <- coxph(Surv(time, dead) ~ age, patients)
logistic <- glm(dead ~ age, binomial, patients)
bytes <- as.raw(1:3)
formal <- setClass("Formal", representation(x = "numeric"))(x = 1)
for (i in 1:1200) assign(paste0("v", i), NULL)
others <- setdiff(ls(), c("d", "declared", "tagged", "patients"))
save(list = c(others, "patients"), file = "workspace.RData", compress = "xz")
save(compiled, bytes, package, patients, file = "ascii.RData", ascii = TRUE, version = 2, compress = "xz")
saveRDS(compiled, "function.rds")

shown <- function(values, attribute, formats) {
  columns <- lapply(formats, function(format) `attr<-`(values, attribute, format))
  setNames(columns, paste0(if (inherits(values, "Date")) "day" else "moment", seq_along(formats)))
}
write_dta(data.frame(
  tagged,
  shown(days, "format.stata", c("%tdDD/NN/CCYY", "%-tdMonth_dd,_CCYY", "%dD_m_Y")),
  shown(moments, "format.stata", c("%tcCCYY-NN-DD_HH:MM", "%tC")),
  month = structure(c(734, -13, NA, 721), format.stata = "%tmMon_CCYY"),
  year = structure(c(2021, 1958, NA, 2020), format.stata = "%ty")
), "formats.dta")
write_xpt(data.frame(
  tagged = c(50, tagged_na("A"), 60, 70),
  shown(days, "format.sas", c("WORDDATE18", "E8601DA10", "NLDATE20", "MONYY7", "DDMMYYP10")),
  shown(moments, "format.sas", c("DTDATE9", "E8601DZ25", "NLDATM30", "DATETIME22.3")),
  span = structure(c(43200, 129600, NA, 0), format.sas = "TIME8")
), "formats.xpt")
write_sav(data.frame(
  declared,
  shown(days, "format.spss", c("EDATE10", "MOYR8", "QYR8")),
  shown(moments, "format.spss", "DATETIME23.2")
), "formats.sav")
system("gzip -9nf formats.dta formats.xpt formats.sav")
