"""The contents of `constants.toml`."""

import tomllib
from pathlib import Path
from typing import Any

CONSTANTS: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
