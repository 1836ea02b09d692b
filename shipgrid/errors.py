"""The errors that reach a user as a message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, the item and the cause."""


class RunError(RuntimeError):
    """A run that could not go on, for a reason other than its input."""
