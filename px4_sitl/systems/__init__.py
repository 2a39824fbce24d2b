"""Systems that Gazebo loads from this folder."""
