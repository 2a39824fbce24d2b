"""Gazebo worlds in SDF, and the shapes that stand in them."""
