# For labels=continuous.
_target_: eegaffect.models.KernelSVR
kernel: rbf
C: 1.0
gamma: scale
epsilon: 0.1  # errors up to this, in points of the rating, cost nothing
