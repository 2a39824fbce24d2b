"""What a folder or a zip holds, and what kind of file each entry is."""
