# Khateeb, Anwar and Alnowami: differential entropy of the wavelet coefficients.
defaults: [differential_entropy, _self_]

differential_entropy:
  bands: [alpha, beta, gamma]
  source: wavelet
