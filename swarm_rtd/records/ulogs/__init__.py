"""PX4's ULogs, brought into one frame and onto one clock."""
