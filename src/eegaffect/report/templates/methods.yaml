# The words of a report's Methods paragraph. Each phrase is a Jinja template over its part of the config, under the name of
# its class. A method without a phrase is described by its name and settings.
phrases:
  LPC: "linear prediction coefficients of order {{ order }} in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('kraljevic') }}"
  Aperiodic: "the aperiodic line of the log spectrum from {{ fit[0] }} to {{ fit[1] }} Hz ({{ variables | listed }})"
  Asymmetry: "the asymmetry of power between mirrored electrodes ({{ variables | listed }}) in {{ hertz(bands, edges) }} {{ cite('khateeb') }}"
  BandPower: "{{ 'log ' if log }}power in {{ hertz(bands, edges) }}, from {{ segment }} s segments {{ cite('welch') }}"
  Covariance: "the electrodes' shrunk covariance in {{ hertz(bands, edges) }} {{ cite('barachant') }}"
  DifferentialEntropy: "differential entropy in {{ hertz(bands, edges) if source == 'spectrum' else 'the ' ~ bands | listed ~ ' bands of a ' ~ wavelet ~ ' wavelet transform' }}"
  Hjorth: "Hjorth's {{ variables | listed | replace('hjorth ', '') }} {{ cite('hjorth') }}"
  LogCovariance: "the matrix logarithm of the electrodes' shrunk {{ variables | listed | replace('log ', '') }} in {{ hertz(bands, edges) }}"
  LogSpectrum: "log power in {{ steps | length - 1 }} steps from {{ steps[0] }} to {{ steps[-1] }} Hz, from {{ segment }} s segments {{ cite('welch') }}"
  RelativeBandPower: "log power in {{ hertz(bands, edges) }}, less its mean over {{ 'channels and bands' if over == 'both' else over }} {{ cite('welch') }}"
  RelativeWaveletEntropy: "relative entropy in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform, against {{ 'equal shares' if reference == 'uniform' else 'the baseline where there was one' }} {{ cite('guo') }}"
  Signal: "the samples themselves"
  Statistics: "statistics of the samples ({{ variables | listed }}) {{ cite('wang') }}"
  TimeEntropy: "the entropy of the amplitudes in each of {{ parts }} parts, over {{ bins }} bins {{ cite('khateeb') }}"
  WaveletEnergy: "{{ variables | listed | replace('wavelet ', '') }} in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('guo') }}"
  WaveletEntropy: "entropy {{ 'in' if over == 'bands' else 'within' }} the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('murugappan' if over == 'bands' else 'khateeb') }}"
  WaveletLambda: "λ (exponent {{ exponent }}) in the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('guo') }}"
  WaveletStatistics: "the {{ variables | listed | replace('wavelet ', '') }} of the {{ bands | listed }} bands of a {{ wavelet }} wavelet transform {{ cite('murugappan') }}"

  FScore: "the {{ k }} with the highest F-score {{ cite('kraljevic') }}"
  MRMR: "{{ k }} by minimum redundancy and maximum relevance {{ cite('peng') }}"
  PrincipalComponents: "{{ 'the principal components that hold ' ~ k ~ ' of their variance' if k is float and k < 1 else k ~ ' principal components' }}"

  KernelSVM: "a support vector machine with {{ 'an RBF kernel' if kernel == 'rbf' else 'a polynomial kernel of degree ' ~ degree }} (C = {{ C }}, γ = {{ gamma }})"
  NystroemSVM: "a linear support vector machine on {{ n_components }} Nyström features of an RBF kernel (C = {{ C }}, γ = {{ gamma }})"
  SvmHmm: "a support vector machine with an RBF kernel (C = {{ C }}, γ = {{ gamma }}), whose outputs were {{ 'smoothed over each trial by a hidden Markov model' if decoding == 'hmm' else 'averaged over each trial' }} {{ cite('guo') }}"
  FamilyRidge: "the mean of one ridge regression for each kind of feature (C = {{ C }})"
  FamilyEnsemble: "the mean of one logistic regression{{ ' and one support vector machine' if svm }} for each kind of feature (C = {{ C }})"
  MinimumDistance: "the nearest class mean under the {{ metric }} metric {{ cite('barachant') }}"
  KNeighborsClassifier: "a vote of the {{ n_neighbors }} nearest neighbours"
  LinearDiscriminantAnalysis: "linear discriminant analysis{{ ' with shrinkage' if shrinkage }}"
  LogisticRegression: "logistic regression (C = {{ C }})"
  MLPClassifier: "a perceptron with {{ hidden_layer_sizes }} {{ activation }} hidden units"
  GaussianNB: "Gaussian naive Bayes"
  Network: "{{ phrase(module) }}, trained by Adam at a rate of {{ lr }} in batches of {{ batch_size }}, for at most {{ max_epochs }} passes{{ ', with early stopping on ' ~ held_out ~ ' of the training groups' if patience }}"
  EEGNet: "EEGNet-{{ F1 }},{{ D }} {{ cite('lawhern') }}"
  ShallowConvNet: "ShallowConvNet {{ cite('schirrmeister') }}"
  DGCNN: "DGCNN {{ cite('song') }}"

  LeaveSubjectOut: "leaving out each subject in turn"
  Calibrated: "leaving out each subject in turn, adapting the model to their first {{ 'trial' if trials == 1 else trials ~ ' trials' }} of each class, on which their EEG was centred, and scoring their later {{ 'sessions' if another_day else 'trials' }}"
  StimulusHoldout: "holding out subjects and stimuli together, each in {{ n_splits }} groups"
  TrialKFold: "{{ n_splits }}-fold cross-validation over whole trials with subjects pooled{{ ', repeated ' ~ repeats ~ ' times' if repeats > 1 }}"
  WithinSubject: "cross-validation over each subject's own trials, in up to {{ n_splits }} folds"
  RepeatedHoldout: "holding out a random {{ test_size }} of each subject's trials, {{ repeats }} times"
  SessionHoldout: "holding out each subject's last session{{ ', with a model for each subject' if per_subject }}"
  CrossDataset: "testing on the second dataset"
  ShuffledWindows: "splitting the epochs at random"

references:
  akiba: [Akiba et al. 2019, "Optuna: A next-generation hyperparameter optimization framework, Proceedings of ACM SIGKDD"]
  barachant: [Barachant et al. 2012, "Multiclass brain-computer interface classification by Riemannian geometry, IEEE Transactions on Biomedical Engineering"]
  guo: [Guo et al. 2017, "EEG-based emotion classification using innovative features and combined SVM and HMM classifier, Proceedings of IEEE EMBC"]
  hjorth: [Hjorth 1970, "EEG analysis based on time domain properties, Electroencephalography and Clinical Neurophysiology"]
  hyvarinen: [Hyvärinen and Oja 2000, "Independent component analysis: algorithms and applications, Neural Networks"]
  khateeb: [Khateeb et al. 2021, "Multi-domain feature fusion for emotion classification using DEAP dataset, IEEE Access"]
  kraljevic: ["Kraljević, Russo and Sikora", "Emotion classification using linear predictive features on wavelet-decomposed EEG data"]
  lawhern: [Lawhern et al. 2018, "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces, Journal of Neural Engineering"]
  murugappan: [Murugappan et al. 2011, "Combining spatial filtering and wavelet transform for classifying human emotions using EEG signals, Journal of Medical and Biological Engineering"]
  li_morgan: ["Li, Morgan and Zaslavsky 2018", "Balancing covariates via propensity score weighting, Journal of the American Statistical Association"]
  pedregosa: [Pedregosa et al. 2011, "Scikit-learn: machine learning in Python, Journal of Machine Learning Research"]
  peng: [Peng et al. 2005, "Feature selection based on mutual information: criteria of max-dependency, max-relevance, and min-redundancy, IEEE Transactions on Pattern Analysis and Machine Intelligence"]
  perrin: [Perrin et al. 1989, "Spherical splines for scalp potential and current density mapping, Electroencephalography and Clinical Neurophysiology"]
  schirrmeister: [Schirrmeister et al. 2017, "Deep learning with convolutional neural networks for EEG decoding and visualization, Human Brain Mapping"]
  song: [Song et al. 2018, "EEG emotion recognition using dynamical graph convolutional neural networks, IEEE Transactions on Affective Computing"]
  wang: [Wang et al. 2011, "EEG-based emotion recognition using frequency domain features and support vector machines, Proceedings of ICONIP"]
  welch: [Welch 1967, "The use of fast Fourier transform for the estimation of power spectra, IEEE Transactions on Audio and Electroacoustics"]
