_target_: eegaffect.datasets.dasps
root: null      # the folder with participant_rating_public.xlsx
subjects: null  # all, or a list such as [1,2,5]
