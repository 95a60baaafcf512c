_target_: eegaffect.models.FamilyEnsemble
C: 1.0
class_weight: ${class_weight}
