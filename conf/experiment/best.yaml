# @package _global_
# For new people. Nothing of the test subject is used but the epoch being labelled.
defaults:
  - override /features: [best]
  - override /classifier: ensemble
