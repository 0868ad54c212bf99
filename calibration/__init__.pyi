from .classic import ClassicFit as ClassicFit
from .classic import fit_classic as fit_classic
