"""What the commands print at a terminal."""
