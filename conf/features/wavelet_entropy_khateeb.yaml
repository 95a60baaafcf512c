# Khateeb, Anwar and Alnowami: entropy within each wavelet band.
defaults: [wavelet_entropy, _self_]

wavelet_entropy:
  bands: [alpha, beta, gamma]
  over: coefficients
