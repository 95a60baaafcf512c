# @package _global_
# Kraljević, Russo and Sikora.
defaults:
  - override /preprocess: kraljevic
  - override /features: [kraljevic]
  - override /classifier: svm_rbf
  - override /validation: repeated_holdout
  - override /search: [kraljevic]

class_weight: null
