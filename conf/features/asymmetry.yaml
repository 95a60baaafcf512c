# Left minus right, and left over right, of linear band power.
asymmetry:
  _target_: eegaffect.features.Asymmetry
  variables: [dasm, rasm]
  bands: [delta, theta, alpha, beta, gamma]
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  segment: 1  # seconds in each Welch segment
