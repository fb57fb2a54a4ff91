"""Randomised point sets in the unit cube. Every single point is exactly uniform."""
