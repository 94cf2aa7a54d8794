"""``python -m r_compare``: all five papers."""

from r_compare import bam, datta, ji, lonnstedt, yu
from r_compare.common import main

main(lonnstedt=lonnstedt.run, bam=bam.run, yu=yu.run, ji=ji.run, datta=datta.run)
