"""Failures as one message for the user, with the traceback in the log."""

import logging

logger = logging.getLogger("napari_aniso")
# Without a handler, Python would print each traceback beside its message.
logger.addHandler(logging.NullHandler())


class ExplainedError(RuntimeError):
    """A failure whose text is written for users."""


def report_error(error: BaseException) -> str:
    """Log the traceback, and return the message."""
    if isinstance(error, MemoryError):
        message = "The computer ran out of memory. Crop the image, or work on it in chunks."
    elif isinstance(error, ValueError | TypeError | OSError | ExplainedError) and str(error):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}"
    logger.error("%s", message, exc_info=error)
    return message
