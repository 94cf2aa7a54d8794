"""What scale a matrix is on. Python, R and the command line all ask here."""

from debridge.matrix.scale.look import LARGEST_LOG
from debridge.matrix.scale.units import LogUnit, to_log2
from debridge.matrix.scale.verdict import SCALES, Verdict, judge

__all__ = ["LARGEST_LOG", "SCALES", "LogUnit", "Verdict", "judge", "to_log2"]
