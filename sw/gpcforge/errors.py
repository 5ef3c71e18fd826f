"""Errors that a user can act on. The command line prints them without a traceback."""


class GpcforgeError(Exception):
    """Base of every error whose message is written for the user."""

    exit_code = 1


class InputError(GpcforgeError):
    """The input was refused. The message names the file, the key and the fix."""

    exit_code = 2


class ToolError(GpcforgeError):
    """An outside tool or a board failed."""


class DesignError(GpcforgeError):
    """The design missed its tolerance, its sample time or its device."""
