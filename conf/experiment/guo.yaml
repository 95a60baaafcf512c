# @package _global_
# Guo et al. 2017. Its split leaks, and is marked so.
defaults:
  - override /preprocess: guo
  - override /features: [guo]
  - override /classifier: svm_hmm
  - override /validation: guo

class_weight: null
