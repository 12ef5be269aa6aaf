"""The one exception for bad input."""


class ModelError(ValueError):
    """A model, file or option cannot be used. The message names the cause and the place."""
