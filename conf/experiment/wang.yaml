# @package _global_
# Wang, Nie and Lu 2011.
defaults:
  - override /preprocess: wang
  - override /features: [wang]
  - override /classifier: svm_rbf
  - override /validation: session_holdout
  - override /search: [wang]

class_weight: null
