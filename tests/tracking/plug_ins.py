from eegaffect.models import KernelSVM


class Foreign(KernelSVM):
    """Stands for any classifier from outside the package."""
