"""Fingerprints recognise the job that a checkpoint belongs to.

Parameters, data and arms are compared as fingerprints, which allow for rounding. Functions are
compared by what they return, so a script that was moved, or mended after an error, still resumes.
"""

from .describing import fingerprint_data
from .format_1 import digest
from .job import JobIdentity

__all__ = ["JobIdentity", "digest", "fingerprint_data"]
