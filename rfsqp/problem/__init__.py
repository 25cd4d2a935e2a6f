"""The one problem model that every front end builds and every method reads."""
