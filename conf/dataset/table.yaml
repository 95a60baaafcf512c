_target_: eegaffect.datasets.table
file: null        # CSV, xlsx, Parquet or NetCDF, with a row of features for each epoch
columns: null     # where they have other names: {subject:SubjectID,trial:VideoID,label:mood}
ignore: null      # columns to leave out
keep: null        # columns that are features, though they look like an index, a time or a label
subjects: null    # all, or a list such as [S01,S02]
scale: null       # the ends of the rating scale; null is [1,9], if the ratings bear that out
covariates: null  # columns of nuisances, such as [room,age]
encoding: null    # the code page of a file that is not Unicode, such as cp1251
