"""One file a command, named as the command. Each is a function that a notebook can call."""
