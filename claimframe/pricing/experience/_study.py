"""Where `BurningCost` was."""

from typing import Any

Study = Any
