"""Results as functions of position."""

from decflow.fields.animation import animate
from decflow.fields.field import Field

__all__ = ["Field", "animate"]
