"""Deciding what to draw next: adding arms, sizing rounds and cutting them into blocks."""
