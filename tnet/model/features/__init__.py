"""The network and the head, which turn a prepared sample into a few features."""
