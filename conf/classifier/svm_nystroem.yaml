_target_: eegaffect.models.NystroemSVM
C: 1.0
gamma: scale
n_components: 1000
class_weight: ${class_weight}
random_state: ${seed}
