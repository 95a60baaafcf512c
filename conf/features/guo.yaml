# Guo et al. 2017: all three features, from db5.
defaults: [wavelet_energy, relative_wavelet_entropy, wavelet_lambda, _self_]

wavelet_energy:
  variables: [relative_wavelet_energy]
  bands: [alpha, beta, gamma]
  wavelet: db5
relative_wavelet_entropy:
  bands: [alpha, beta, gamma]
wavelet_lambda:
  bands: [alpha, beta, gamma]
