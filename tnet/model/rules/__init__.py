"""The rules, which turn features into a class and its probability."""
