# @package _global_
# The SEED papers' recipe (Duan, Zhu and Lu 2013). Each epoch sees its whole trial.
defaults:
  - override /features: [differential_entropy]
  - override /smoothing: lds
  - override /classifier: svm_linear

preprocess:
  window: 1
