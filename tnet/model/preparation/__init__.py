"""The steps that a sample goes through before the network. Each file holds an option and the step that it fits."""
