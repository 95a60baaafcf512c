# @package _global_
# Murugappan, Nagarajan and Yaacob 2011.
defaults:
  - override /preprocess: murugappan
  - override /features: [murugappan]
  - override /classifier: knn_murugappan
  - override /validation: murugappan

class_weight: null
