"""Compiled leaves: vector maths, random numbers and the bridge to a problem's function."""
