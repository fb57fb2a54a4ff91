"""Python imports this on starting, in each process that a run with shifted seeds starts."""

from tests import seeds

seeds.install()
