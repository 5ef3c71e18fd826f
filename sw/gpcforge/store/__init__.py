"""Build folders, in the format that docs/build-folder.md describes."""
