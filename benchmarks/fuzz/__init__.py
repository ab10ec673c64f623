"""Fuzzes every parser of ours with atheris, in-process. See docs/fuzzing.md."""
