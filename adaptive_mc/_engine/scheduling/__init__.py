"""Deciding what to draw next: recruiting arms, sizing rounds and cutting them into blocks."""
