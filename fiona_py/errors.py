"""The errors that a user can cause, each with a message that stands alone."""


class FionaError(Exception):
    """A run cannot go on. The command line prints the message and exits with 1."""


class InputError(FionaError):
    """An input file is missing, damaged or not what it should be."""


class OptionError(FionaError, ValueError):
    """An option's value is out of range or contradicts another. The exit code is 2."""
