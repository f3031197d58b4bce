"""The search for a structure and settings within a storage budget."""
