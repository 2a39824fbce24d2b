"""One vehicle that drops out: where it goes, whom it would endanger, and plans that it cannot."""
