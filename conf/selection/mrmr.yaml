_target_: eegaffect.models.MRMR
k: 30
bins: 4  # equally filled, for the mutual information
