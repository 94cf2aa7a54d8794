from .bayes_factor.priors import EqualVariancePrior as EqualVariancePrior
from .bayes_factor.priors import GammaPrior as GammaPrior
from .bayes_factor.priors import TwoVariancePrior as TwoVariancePrior
from .mixture import MixtureResult as MixtureResult
from .mixture import stat_mixture as stat_mixture
from .screening import ScreeningResult as ScreeningResult
from .screening import ebs as ebs
