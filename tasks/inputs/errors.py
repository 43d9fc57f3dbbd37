"""The one exception that bad or unsupported input raises."""


class InputError(ValueError):
    """The input is malformed, unsupported or over a limit. The message names the cause and the place."""
