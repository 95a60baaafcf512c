_target_: eegaffect.evaluation.Quadrants
threshold: null
inclusive: false
per_axis: false  # true fits one classifier for valence and one for arousal, as Guo et al. do
rename: null
