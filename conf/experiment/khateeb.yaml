# @package _global_
# Khateeb, Anwar and Alnowami 2021.
defaults:
  - override /labels: grid9
  - override /preprocess: khateeb
  - override /features: [khateeb]
  - override /classifier: svm_poly
  - override /validation: khateeb

class_weight: null
