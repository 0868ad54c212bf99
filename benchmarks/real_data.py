"""Where the benchmarks find the real data."""

import os
import sys
from pathlib import Path

DATA = Path(os.environ.get("ECDC_MODEL_DATA", Path(__file__).parents[2] / "shared" / "data"))


def require_data() -> None:
    if not DATA.is_dir():
        sys.exit("needs the real data: set ECDC_MODEL_DATA to its folder")
