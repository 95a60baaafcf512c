# Murugappan, Nagarajan and Yaacob 2011: their best feature.
defaults: [wavelet_entropy, _self_]

wavelet_entropy:
  wavelet: sym8
