"""The one door to the user's function."""
