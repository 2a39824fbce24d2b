"""What is going wrong now, and so needs a reaction."""
