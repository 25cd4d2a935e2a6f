"""What the papers lack: the remedies for a printed method in trouble."""
