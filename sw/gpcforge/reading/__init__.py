"""From a TOML file, and the files that it names, to a spec that is known to condense."""

from gpcforge.reading.files import example_names, load_spec
from gpcforge.reading.parse import parse_spec, spec_to_toml, with_overrides

__all__ = ["example_names", "load_spec", "parse_spec", "spec_to_toml", "with_overrides"]
