from .errors import InputError as InputError
from .names import AGE_GROUPS as AGE_GROUPS
from .names import SERIES as SERIES
