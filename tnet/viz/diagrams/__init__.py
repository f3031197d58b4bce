"""Diagrams of networks.

A network becomes a `Skeleton` of vertices, links and legs. `arranging` gives the vertices places, and `composing` turns
them into a `Scene` of shapes, wires and labels. Each module in `formats` only writes a scene out.
"""
