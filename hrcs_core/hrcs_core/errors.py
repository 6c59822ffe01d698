"""The one error that stands for bad input."""


class InputError(ValueError):
    """A file, setting or argument that cannot be used.

    The message is one line that names the file, the place and the cause. Commands print it and
    exit with status 2.
    """
