"""What a model may be fitted for. Each task has one file or folder, and no package above this one names it."""
