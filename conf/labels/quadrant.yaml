_target_: eegaffect.evaluation.Quadrants
threshold: null
inclusive: false
per_axis: false  # true fits one classifier for valence and one for arousal, as Guo et al. do
rename: null
lag: null  # for a rating that moves within a trial: the seconds by which the rater is behind the EEG
