"""How a value is written into a design file. docs/build-folder.md lists every record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields


@dataclass(frozen=True)
class Record:
    """The written form of a dataclass: a tag, and a key for each of its fields.

    The tag and the keys are part of the format and of a design's identity, so they outlive any renaming.

    Members
    -------
    keys : separated by spaces.
    renamed : the field behind each key that differs from its field's name.
    """

    tag: str
    holds: type
    keys: str
    renamed: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        declared, needed = sorted(self.field_names.values()), sorted(each.name for each in fields(self.holds))
        if declared != needed:
            raise TypeError(
                f"the record '{self.tag}' stores {declared}, but {self.holds.__name__} has {needed}. "
                "Map a renamed field in `renamed`; docs/build-folder.md says how to add or remove one."
            )

    @property
    def field_names(self) -> dict[str, str]:
        """The field behind each key."""
        return {key: self.renamed.get(key, key) for key in self.keys.split()}
