"""A local worker process: it replaces the job in the file that it is given with the result."""

import pickle
import sys
from pathlib import Path

from gpcforge_cli.sweep.measure import measure

if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_bytes(pickle.dumps(measure(*pickle.loads(file.read_bytes()))))
