"""Where `Blend` was."""

from typing import Any

Blend = Any
