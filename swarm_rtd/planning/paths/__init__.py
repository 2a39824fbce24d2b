"""The shape of a move: one file for each method."""
