_target_: eegaffect.evaluation.HighLow
rating: valence
threshold: null   # the middle of the dataset's scale if null
inclusive: false  # true counts a rating at the threshold as high
