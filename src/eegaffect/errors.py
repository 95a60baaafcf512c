"""The one error and the one warning that users meet."""


class EEGAffectError(ValueError):
    """Input that cannot be used. The message names the file or key, the cause and the remedy."""


class EEGAffectWarning(UserWarning):
    """Input that was used, but that the user should know about."""
