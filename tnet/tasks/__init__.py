"""What a model may be fitted for. Each task has one file or folder, which only its own estimators name."""
