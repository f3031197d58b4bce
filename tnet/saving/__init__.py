"""Model files, which open in every later release."""
