"""The base of every table in a design file."""

from pydantic import BaseModel, ConfigDict


class DesignTable(BaseModel):
    """Holds a table of a design file.

    It is immutable, and refuses unknown keys. A field's docstring is its comment in a printed design.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def cautions(self) -> list[str]:
        """Lists the ways in which results may not mean what these keys suggest."""
        return []
