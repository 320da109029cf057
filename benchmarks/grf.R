# grf's multi-arm causal forest. The arguments and the files are those of worker.py.
library(grf)

arguments <- commandArgs(trailingOnly = TRUE)
seed <- as.integer(arguments[2])
folders <- matrix(arguments[-(1:2)], nrow = 2)

for (i in seq_len(ncol(folders))) {
  train <- read.csv(file.path(folders[1, i], "train.csv"))
  new <- read.csv(file.path(folders[1, i], "new.csv"))
  set.seed(seed)
  time <- system.time({
    forest <- multi_arm_causal_forest(
      train[names(new)], train$y, factor(train$arm),
      num.trees = 500, num.threads = 1, seed = seed
    )
    effects <- predict(forest, new, num.threads = 1)$predictions[, , 1]
  })
  write.table(
    signif(effects, 7), file.path(folders[2, i], "effects.csv"),
    sep = ",", row.names = FALSE, col.names = FALSE
  )
  cat(time[["user.self"]] + time[["sys.self"]], file = file.path(folders[2, i], "seconds"))
}
