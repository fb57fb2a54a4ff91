"""Finding a rare event, and each of its regions."""
