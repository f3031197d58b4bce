"""Places for the vertices of a diagram. Places are complex numbers, with y upward and neighbours about 1 apart."""
