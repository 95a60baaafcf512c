_target_: eegaffect.evaluation.HighLow
rating: valence
threshold: null   # a rating, or median for each person's own; the middle of the dataset's scale if null
inclusive: false  # true counts a rating at the threshold as high
rename: null
lag: null  # for a rating that moves within a trial: the seconds by which the rater is behind the EEG
