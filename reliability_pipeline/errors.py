class InputError(Exception):
    """A fault in the user's files or settings. The message names the place, the cause and the remedy."""
