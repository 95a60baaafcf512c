_target_: sklearn.discriminant_analysis.LinearDiscriminantAnalysis
solver: lsqr
shrinkage: auto  # there are often more features than trials
