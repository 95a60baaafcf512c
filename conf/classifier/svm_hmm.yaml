_target_: eegaffect.models.SvmHmm
C: 1.0
gamma: scale
class_weight: ${class_weight}
stay: 0.9      # the chance of keeping a state, before Baum-Welch
n_iter: 10
decoding: hmm  # mean averages the SVM's probabilities over the trial instead
