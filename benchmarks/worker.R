# What every R method's process does. The arguments and the files are those of worker.py.
serve <- function(estimate) {
  arguments <- commandArgs(trailingOnly = TRUE)
  folders <- matrix(arguments[-1], nrow = 3)
  for (i in seq_len(ncol(folders))) {
    train <- read.csv(file.path(folders[1, i], "train.csv"))
    new <- read.csv(file.path(folders[1, i], "new.csv"))
    both <- model.matrix(~ . - 1, rbind(train[names(new)], new))
    rows <- seq_len(nrow(train))
    seed <- as.integer(folders[3, i])
    set.seed(seed)
    time <- system.time(tables <- estimate(both[rows, ], train$y, train$arm, both[-rows, ], seed))
    for (name in names(tables)) {
      path <- file.path(folders[2, i], paste0(name, ".csv"))
      write.table(signif(tables[[name]], 7), path, sep = ",", row.names = FALSE, col.names = FALSE)
    }
    cat(time[["user.self"]] + time[["sys.self"]], file = file.path(folders[2, i], "seconds"))
  }
}
