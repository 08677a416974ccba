"""The exceptions and warnings that users meet."""

import warnings


class InputError(ValueError):
    """Something that the caller can put right. The message names the cause.

    Options are written `like_this` in the message; the command line shows them as --like-this.
    """


class BackendError(InputError):
    """The backend, device or cluster that was asked for cannot work."""


class StorageError(InputError):
    """A result cannot be written, as on a full disk."""


class ResultWarning(UserWarning):
    """Some members of a result must be read with care."""


class FallbackWarning(UserWarning):
    """The work runs on a slower backend than it could."""


def caution(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=3)
