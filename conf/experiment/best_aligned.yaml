# @package _global_
# For new people whose unlabelled EEG is at hand. Its runs are marked transductive.
defaults:
  - override /preprocess: average
  - override /features: [band_power, relative_band_power, covariance]
  - override /alignment: zscore
  - override /classifier: ensemble_svm
