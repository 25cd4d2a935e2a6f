"""What the command-line examples share."""
