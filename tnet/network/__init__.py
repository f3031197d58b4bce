"""Nodes, labelled edges, and the planner that contracts them."""
