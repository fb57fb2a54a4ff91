"""What a method implements in order to take part in "auto"."""
