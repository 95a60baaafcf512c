_target_: eegaffect.models.FamilyEnsemble
C: 1.0
svm: false  # true adds an RBF SVM for each family
class_weight: ${class_weight}
