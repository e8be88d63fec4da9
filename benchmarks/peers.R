# The peers in R. Usage: Rscript peers.R TASK INPUT [OUTPUT]. Each prints seconds and discoveries.
arguments <- commandArgs(trailingOnly = TRUE)
weighted_bh <- function(table) p.adjust(pmin(table$p / (table$weight / mean(table$weight)), 1), "BH")
report <- function(work) {
  began <- Sys.time()
  found <- work
  cat(as.numeric(Sys.time() - began, units = "secs"), found, "\n")
}
data.table::setDTthreads(0)
table <- data.table::fread(arguments[2])

if (arguments[1] == "adjust") {
  report(sum(weighted_bh(table) <= 0.05))
} else if (arguments[1] == "file") {
  data.table::set(table, j = "adjusted_p", value = weighted_bh(table))
  data.table::fwrite(table, arguments[3], sep = "\t")
  report(sum(table$adjusted_p <= 0.05))
} else if (arguments[1] == "ihw") {
  suppressMessages(library(IHW))
  report(rejections(ihw(table$p, table$covariate, alpha = 0.1)))
}
