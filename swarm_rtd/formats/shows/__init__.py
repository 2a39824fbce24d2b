"""Tracks of many vehicles, in other tools' formats and in our own table."""
