# It needs the adaptation extra. Choose another with alignment.adapter._target_=skada.NAME.
_target_: eegaffect.models.Adapter
adapter:
  _target_: skada.SubspaceAlignmentAdapter
by: session  # or subject
