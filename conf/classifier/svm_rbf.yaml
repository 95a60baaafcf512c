_target_: eegaffect.models.KernelSVM
kernel: rbf
C: 1.0
gamma: scale
class_weight: ${class_weight}
