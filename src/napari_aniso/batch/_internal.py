"""What other parts may use of this one beyond its public names. None of it is public."""

from ._files import run_on_file
from ._operations import ESTIMATORS, FINDERS, default_of, grey, parameters_of
from ._recipe import FROM_THE_RESPONSE
from ._scratch import Scratch
from ._targets import targets_for
