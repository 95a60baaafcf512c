# What a paper's reader is told, who has not seen our configs.

# Each figure of a report, as a Jinja template. `metric` is the name of the main score.
captions:
  splits: "{{ metric | capitalize }} under each way of splitting the data, with its 95% interval."
  scores: The model's scores beside those of baselines that use no EEG.
  bands: >-
    {{ metric | capitalize }} of a simple model on each frequency band alone, with its 95% interval. Each subject was centred on all their
    trials, so these scores compare the bands and are no estimate for new data.
  scalp: >-
    How far each feature goes with the label at each electrode, with the nose up. White dots mark p < 0.05, two-sided, by 1,999
    permutations and corrected over all the maps by the largest statistic.
  connections: The 20 pairs of electrodes that go most with the label, with the nose up. They were not tested.
  selection: The features that the folds selected most often.
  settings: Each setting that the search tried, against its inner score.
  search: The best inner score after each trial of the search.
  electrodes: The inner score against the number of electrodes kept.
  training: The network's loss after each pass through the training data.
  subjects: >-
    {% if classes %}Balanced accuracy of each subject. One who lacks a class has the others' mean recall of it.
    {%- else %}Predicted against rated values, for each subject.{% endif %}
  traces: The rating over time, and what the model predicted for stretches that it was not trained on. Upright lines part the trials.
  confusion: Confusion matrix, in {{ unit }}s.
  ratings: Each trial in the plane of rated valence and arousal.
  calibration: The score against the length of calibration, and against that of one decision.
  reliability: How often an answer was right, against its probability.
  importance_scalp: The loss in score when an electrode's features are shuffled, with the nose up.
  importance: The loss in score when the features of an electrode or a band are shuffled.
  learning_curve: The test score against the number of training subjects.

marks:
  simulated: The EEG is simulated, and says nothing about people.
  smoothed: The features were smoothed within each trial, so an epoch holds more EEG than its own.
  leaky: "Leaky: test data reached the model, so the score is no estimate for new data, and is not tested."
  transductive: "Transductive: the model used the test subject's unlabelled EEG."
  calibrated: "Calibrated: the model was given labelled trials of the test subject."

# An option that is not here is shown with spaces for its underscores, and with the spellings below.
options:
  boosting: gradient boosting
  calibrated: calibrated to each subject
  cross_dataset: across datasets
  de_lds: differential entropy with LDS
  forest: random forest
  fscore: F-score
  given: given
  grid9: nine emotions
  logistic: logistic regression
  loso: leave-one-subject-out
  shallow_convnet: ShallowConvNet
  svm_hmm: SVM with HMM
  svm_linear: linear SVM
  svm_nystroem: Nyström SVM
  svm_poly: polynomial SVM
  svm_rbf: RBF SVM
  trial_kfold: k-fold over trials
  within_subject: within each subject
  zscore: z-score
spellings:
  [Bayes, CORAL, CSP, DGCNN, EEGNet, Guo, Hjorth, Khateeb, kNN, Kraljevic, LDA, LDS, LPC, MDM, MLP, mRMR, Murugappan, PCA, SVM, SVR, Wang]
