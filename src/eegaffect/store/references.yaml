# BibTeX fields. A year is that of the volume. A field for which no source was found is left out.
akiba:
  author: "Akiba, Takuya and Sano, Shotaro and Yanase, Toshihiko and Ohta, Takeru and Koyama, Masanori"
  title: "Optuna: A next-generation hyperparameter optimization framework"
  year: 2019
  booktitle: "Proceedings of the 25th ACM SIGKDD International Conference on Knowledge Discovery & Data Mining"
  pages: "2623–2631"
  doi: "10.1145/3292500.3330701"
barachant:
  author: "Barachant, Alexandre and Bonnet, Stéphane and Congedo, Marco and Jutten, Christian"
  title: "Multiclass brain-computer interface classification by Riemannian geometry"
  year: 2012
  journal: "IEEE Transactions on Biomedical Engineering"
  volume: "59"
  number: "4"
  pages: "920–928"
  doi: "10.1109/TBME.2011.2172210"
guo:
  author: "Guo, Kairui and Candra, Henry and Yu, Hairong and Li, Huiqi and Nguyen, Hung T. and Su, Steven W."
  title: "EEG-based emotion classification using innovative features and combined SVM and HMM classifier"
  year: 2017
  booktitle: "Proceedings of the 39th Annual International Conference of the IEEE Engineering in Medicine and Biology Society (EMBC)"
  pages: "489–492"
  url: "https://ieeexplore.ieee.org/document/8036868/"
hjorth:
  author: "Hjorth, Bo"
  title: "EEG analysis based on time domain properties"
  year: 1970
  journal: "Electroencephalography and Clinical Neurophysiology"
  volume: "29"
  number: "3"
  pages: "306–310"
  doi: "10.1016/0013-4694(70)90143-4"
hyvarinen:
  author: "Hyvärinen, Aapo and Oja, Erkki"
  title: "Independent component analysis: algorithms and applications"
  year: 2000
  journal: "Neural Networks"
  volume: "13"
  number: "4–5"
  pages: "411–430"
  doi: "10.1016/S0893-6080(00)00026-5"
khateeb:
  author: "Khateeb, Muhammad and Anwar, Syed Muhammad and Alnowami, Majdi"
  title: "Multi-domain feature fusion for emotion classification using DEAP dataset"
  year: 2021
  journal: "IEEE Access"
  volume: "9"
  pages: "12134–12142"
  doi: "10.1109/ACCESS.2021.3051281"
kraljevic:
  author: "Kraljević, Luka and Russo, Mladen and Sikora, Marjan"
  title: "Emotion classification using linear predictive features on wavelet-decomposed EEG data"
  year: 2017
lawhern:
  author: "Lawhern, Vernon J. and Solon, Amelia J. and Waytowich, Nicholas R. and Gordon, Stephen M. and Hung, Chou P. and Lance, Brent J."
  title: "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces"
  year: 2018
  journal: "Journal of Neural Engineering"
  volume: "15"
  number: "5"
  pages: "056013"
  doi: "10.1088/1741-2552/aace8c"
murugappan:
  author: "Murugappan, Murugappan and Nagarajan, Ramachandran and Yaacob, Sazali"
  title: "Combining spatial filtering and wavelet transform for classifying human emotions using EEG signals"
  year: 2011
  journal: "Journal of Medical and Biological Engineering"
  volume: "31"
  number: "1"
  pages: "45–51"
  doi: "10.5405/jmbe.710"
li_morgan:
  author: "Li, Fan and Morgan, Kari Lock and Zaslavsky, Alan M."
  title: "Balancing covariates via propensity score weighting"
  year: 2018
  journal: "Journal of the American Statistical Association"
  volume: "113"
  number: "521"
  pages: "390–400"
  doi: "10.1080/01621459.2016.1260466"
pedregosa:
  author: "Pedregosa, Fabian and Varoquaux, Gaël and Gramfort, Alexandre and Michel, Vincent and Thirion, Bertrand and Grisel, Olivier and Blondel, Mathieu and Prettenhofer, Peter and Weiss, Ron and Dubourg, Vincent and Vanderplas, Jake and Passos, Alexandre and Cournapeau, David and Brucher, Matthieu and Perrot, Matthieu and Duchesnay, Édouard"
  title: "Scikit-learn: machine learning in Python"
  year: 2011
  journal: "Journal of Machine Learning Research"
  volume: "12"
  number: "85"
  pages: "2825–2830"
  url: "https://jmlr.org/papers/v12/pedregosa11a.html"
peng:
  author: "Peng, Hanchuan and Long, Fuhui and Ding, Chris"
  title: "Feature selection based on mutual information: criteria of max-dependency, max-relevance, and min-redundancy"
  year: 2005
  journal: "IEEE Transactions on Pattern Analysis and Machine Intelligence"
  volume: "27"
  number: "8"
  pages: "1226–1238"
  doi: "10.1109/TPAMI.2005.159"
perrin:
  author: "Perrin, F. and Pernier, J. and Bertrand, O. and Echallier, J. F."
  title: "Spherical splines for scalp potential and current density mapping"
  year: 1989
  journal: "Electroencephalography and Clinical Neurophysiology"
  volume: "72"
  number: "2"
  pages: "184–187"
  doi: "10.1016/0013-4694(89)90180-6"
schirrmeister:
  author: "Schirrmeister, Robin Tibor and Springenberg, Jost Tobias and Fiederer, Lukas Dominique Josef and Glasstetter, Martin and Eggensperger, Katharina and Tangermann, Michael and Hutter, Frank and Burgard, Wolfram and Ball, Tonio"
  title: "Deep learning with convolutional neural networks for EEG decoding and visualization"
  year: 2017
  journal: "Human Brain Mapping"
  volume: "38"
  number: "11"
  pages: "5391–5420"
  doi: "10.1002/hbm.23730"
song:
  author: "Song, Tengfei and Zheng, Wenming and Song, Peng and Cui, Zhen"
  title: "EEG emotion recognition using dynamical graph convolutional neural networks"
  year: 2020
  journal: "IEEE Transactions on Affective Computing"
  volume: "11"
  number: "3"
  pages: "532–541"
  doi: "10.1109/TAFFC.2018.2817622"
wang:
  author: "Wang, Xiao-Wei and Nie, Dan and Lu, Bao-Liang"
  title: "EEG-based emotion recognition using frequency domain features and support vector machines"
  year: 2011
  booktitle: "Proceedings of the 18th International Conference on Neural Information Processing (ICONIP), Part I, Lecture Notes in Computer Science"
  volume: "7062"
  pages: "734–743"
welch:
  author: "Welch, Peter D."
  title: "The use of fast Fourier transform for the estimation of power spectra: a method based on time averaging over short, modified periodograms"
  year: 1967
  journal: "IEEE Transactions on Audio and Electroacoustics"
  volume: "15"
  number: "2"
  pages: "70–73"
  doi: "10.1109/TAU.1967.1161901"
eegmat:
  author: "Zyma, Igor and Tukaev, Sergii and Seleznov, Ivan and Kiyono, Ken and Popov, Anton and Chernykh, Mariia and Shpenkov, Oleksii"
  title: "Electroencephalograms during mental arithmetic task performance"
  year: 2019
  journal: "Data"
  volume: "4"
  number: "1"
  pages: "14"
  doi: "10.3390/data4010014"
faced:
  author: "Chen, Jingjing and Wang, Xiaobin and Huang, Chen and Hu, Xin and Shen, Xinke and Zhang, Dan"
  title: "A large finer-grained affective computing EEG dataset"
  year: 2023
  journal: "Scientific Data"
  volume: "10"
  number: "1"
  pages: "740"
  doi: "10.1038/s41597-023-02650-w"
sam40:
  author: "Ghosh, R. and Deb, N. and Sengupta, K. and Phukan, A. and Choudhury, N. and Kashyap, S. and Phadikar, S. and Saha, R. and Das, P. and Sinha, N. and Dutta, P."
  title: "SAM 40: Dataset of 40 subject EEG recordings to monitor the induced-stress while performing Stroop color-word test, arithmetic task, and mirror image recognition task"
  year: 2022
  journal: "Data in Brief"
  volume: "40"
  pages: "107772"
  doi: "10.1016/j.dib.2021.107772"
dens:
  author: "Mishra, Sudhakar and Asif, Md. and Tiwary, Uma Shanker and Srinivasan, Narayanan"
  title: "Dataset on Emotion with Naturalistic Stimuli (DENS)"
  year: 2021
  howpublished: "OpenNeuro"
  doi: "10.18112/openneuro.ds003751.v1.0.2"
imagined_emotion:
  author: "Onton, Julie and Makeig, Scott"
  title: "High-frequency broadband modulations of electroencephalographic spectra"
  year: 2009
  journal: "Frontiers in Human Neuroscience"
  volume: "3"
  pages: "61"
  doi: "10.3389/neuro.09.061.2009"
gameemo:
  author: "Alakus, Talha Burak and Gonen, Murat and Turkoglu, Ibrahim"
  title: "Database for an emotion recognition system based on EEG signals and various computer games – GAMEEMO"
  year: 2020
  journal: "Biomedical Signal Processing and Control"
  volume: "60"
  pages: "101951"
  doi: "10.1016/j.bspc.2020.101951"
dasps:
  author: "Baghdadi, Asma and Aribi, Yassine and Fourati, Rahma and Halouani, Najla and Siarry, Patrick and Alimi, Adel M."
  title: "DASPS: A database for anxious states based on a psychological stimulation"
  year: 2019
  howpublished: "arXiv:1901.02942"
  url: "https://arxiv.org/abs/1901.02942"
deap:
  author: "Koelstra, Sander and Mühl, Christian and Soleymani, Mohammad and Lee, Jong-Seok and Yazdani, Ashkan and Ebrahimi, Touradj and Pun, Thierry and Nijholt, Anton and Patras, Ioannis"
  title: "DEAP: a database for emotion analysis using physiological signals"
  year: 2012
  journal: "IEEE Transactions on Affective Computing"
  volume: "3"
  number: "1"
  pages: "18–31"
  doi: "10.1109/T-AFFC.2011.15"
amigos:
  author: "Miranda-Correa, Juan Abdon and Abadi, Mojtaba Khomami and Sebe, Niculae and Patras, Ioannis"
  title: "AMIGOS: a dataset for affect, personality and mood research on individuals and groups"
  year: 2021
  journal: "IEEE Transactions on Affective Computing"
  volume: "12"
  number: "2"
  pages: "479–493"
  doi: "10.1109/TAFFC.2018.2884461"
mahnob:
  author: "Soleymani, M. and Lichtenauer, J. and Pun, T. and Pantic, M."
  title: "A multimodal database for affect recognition and implicit tagging"
  year: 2012
  journal: "IEEE Transactions on Affective Computing"
  volume: "3"
  number: "1"
  pages: "42–55"
  doi: "10.1109/T-AFFC.2011.25"
dreamer:
  author: "Katsigiannis, Stamos and Ramzan, Naeem"
  title: "DREAMER: a database for emotion recognition through EEG and ECG signals from wireless low-cost off-the-shelf devices"
  year: 2018
  journal: "IEEE Journal of Biomedical and Health Informatics"
  volume: "22"
  number: "1"
  pages: "98–107"
  doi: "10.1109/JBHI.2017.2688239"
seed:
  author: "Zheng, Wei-Long and Lu, Bao-Liang"
  title: "Investigating critical frequency bands and channels for EEG-based emotion recognition with deep neural networks"
  year: 2015
  journal: "IEEE Transactions on Autonomous Mental Development"
  volume: "7"
  number: "3"
  pages: "162–175"
  doi: "10.1109/TAMD.2015.2431497"
seed_iv:
  author: "Zheng, Wei-Long and Liu, Wei and Lu, Yifei and Lu, Bao-Liang and Cichocki, Andrzej"
  title: "EmotionMeter: a multimodal framework for recognizing human emotions"
  year: 2019
  journal: "IEEE Transactions on Cybernetics"
  volume: "49"
  number: "3"
  pages: "1110–1122"
  doi: "10.1109/TCYB.2018.2797176"
seed_v:
  author: "Liu, Wei and Qiu, Jie-Lin and Zheng, Wei-Long and Lu, Bao-Liang"
  title: "Comparing recognition performance and robustness of multimodal deep learning models for multimodal emotion recognition"
  year: 2022
  journal: "IEEE Transactions on Cognitive and Developmental Systems"
  volume: "14"
  number: "2"
  pages: "715–729"
  doi: "10.1109/TCDS.2021.3071170"
westfall:
  author: "Westfall, Peter H. and Young, S. Stanley"
  title: "Resampling-based multiple testing: examples and methods for p-value adjustment"
  year: 1993
  howpublished: "Wiley, New York"
holm:
  author: "Holm, Sture"
  title: "A simple sequentially rejective multiple test procedure"
  year: 1979
  journal: "Scandinavian Journal of Statistics"
  volume: "6"
  number: "2"
  pages: "65–70"
  url: "https://www.jstor.org/stable/4615733"
jayaram:
  author: "Jayaram, Vinay and Barachant, Alexandre"
  title: "MOABB: trustworthy algorithm benchmarking for BCIs"
  year: 2018
  journal: "Journal of Neural Engineering"
  volume: "15"
  number: "6"
  pages: "066011"
  doi: "10.1088/1741-2552/aadea0"
nadeau:
  author: "Nadeau, Claude and Bengio, Yoshua"
  title: "Inference for the generalization error"
  year: 2003
  journal: "Machine Learning"
  volume: "52"
  number: "3"
  pages: "239–281"
  doi: "10.1023/A:1024068626366"
makowski:
  author: "Makowski, Dominique and Pham, Tam and Lau, Zen J. and Brammer, Jan C. and Lespinasse, François and Pham, Hung and Schölzel, Christopher and Chen, S. H. Annabel"
  title: "NeuroKit2: A Python toolbox for neurophysiological signal processing"
  year: 2021
  journal: "Behavior Research Methods"
  volume: "53"
  pages: "1689–1696"
  doi: "10.3758/s13428-020-01516-y"
