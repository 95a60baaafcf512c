# How every network is trained. Give the module as classifier.module._target_, or in a file that extends this one.
_target_: eegaffect.models.deep.Network
module: {_target_: null, _partial_: true}
max_epochs: 100  # passes over the data
patience: 15     # passes after the lowest held-out loss; null holds nothing out
held_out: 0.2    # the share of the training groups that stops it
batch_size: 32
lr: 0.001
weight_decay: 0.0
class_weight: ${class_weight}
device: auto     # cpu, cuda, cuda:N or mps; auto takes a CUDA GPU if there is one
random_state: ${seed}
optimizer: null  # such as torch.optim.AdamW, or a _target_ with its keys; null is Adam
criterion: null  # likewise; null is cross-entropy, or a rating's squared error
callbacks: null  # skorch's, each as NAME: {_target_: ...}
augment: null    # likewise, each from a training batch's (X, y) to new ones
weights: null    # a run or a .safetensors file to start from
freeze: null     # layers that keep those weights, such as [temporal,spatial]
