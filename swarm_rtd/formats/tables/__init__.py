"""Tables of numbers, in every dialect of CSV."""
