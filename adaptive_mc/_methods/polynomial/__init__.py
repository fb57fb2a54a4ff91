"""Polynomial."""
