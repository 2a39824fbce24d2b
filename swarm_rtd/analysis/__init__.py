"""From what a flight left behind to findings, a summary and a report."""
