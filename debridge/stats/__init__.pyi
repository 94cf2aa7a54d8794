from .mixture import stat_mixture as stat_mixture
from .screening import ebs as ebs
