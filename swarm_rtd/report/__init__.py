"""The summary, and the pages, tables and figures that are made from it."""
