"""What a flight leaves behind, and the evidence that is read from it."""
