"""Recognising the job that a checkpoint belongs to.

Parameters, data and arms are compared as outlines, which allow for rounding. Functions are compared
by what they return, so a script that was moved, or mended after an exception, still resumes.
"""

from .describing import outline_data
from .format_1 import digest
from .job import JobIdentity

__all__ = ["JobIdentity", "digest", "outline_data"]
