"""The architecture page's first example, as a module: a kind that the library does not have."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "nbs/reference/architecture.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
exec(EXAMPLES[0])
