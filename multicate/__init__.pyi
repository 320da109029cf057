from . import datasets as datasets
from . import metrics as metrics
from . import paper as paper
from . import report as report
from .analysis._analysis import analyze as analyze
from .analysis._result import Analysis as Analysis
from .core._base import InputError as InputError
from .core._base import MulticateWarning as MulticateWarning
from .core._crossfit import fit_nuisances as fit_nuisances
from .core._nuisances import Nuisances as Nuisances
from .learners._auto import AutoLearner as AutoLearner
from .learners._base import Learner as Learner
from .learners._binarized import BinarizedRLearner as BinarizedRLearner
from .learners._boosted_r import BoostedRLearner as BoostedRLearner
from .learners._naive_x import NaiveXLearner as NaiveXLearner
from .learners._plugin import RegTLearner as RegTLearner
from .learners._plugin import SLearner as SLearner
from .learners._plugin import TLearner as TLearner
from .learners._pseudo import ConstantLearner as ConstantLearner
from .learners._pseudo import DRLearner as DRLearner
from .learners._pseudo import MLearner as MLearner
from .learners._pseudo import XLearner as XLearner
from .learners._robinson import LinearRLearner as LinearRLearner
from .policy._allocation import allocate as allocate
from .policy._rule import Policy as Policy

__version__: str
