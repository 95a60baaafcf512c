# Coherence and PLV are inflated by volume conduction, and all three by short epochs.
connectivity:
  _target_: eegaffect.features.Connectivity
  variables: [coherence, plv, wpli]
  bands: [delta, theta, alpha, beta, gamma]
  edges: {delta: [1, 4], theta: [4, 8], alpha: [8, 14], beta: [14, 31], gamma: [31, 45]}  # Hz, [low, high)
  segment: 1  # seconds; an epoch must hold three, overlapping by half
