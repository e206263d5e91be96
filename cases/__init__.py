"""Cases: scripts with a function `run(results, *, options)`, which `decflow case NAME` calls.

Each file in this folder stands alone: copy it, change it, and run `decflow case path/to/mine.py`.
The paper's parameter studies, which share code, are in `paper/`.
"""

from pathlib import Path

# A study of the paper is a case like any other, and imports as `decflow.cases.NAME`.
__path__.append(str(Path(__file__).parent / "paper"))
