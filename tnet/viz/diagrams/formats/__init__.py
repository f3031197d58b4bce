"""The formats that a scene is written in."""
