# Shrunk covariance of the channels in each band.
covariance:
  _target_: eegaffect.features.Covariance
  bands: [delta, theta, alpha, beta, gamma]
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  shrinkage: oas  # oas estimates it for each matrix; or a share such as 0.01
