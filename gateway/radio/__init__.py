"""The links that carry frames, and capture files."""

__all__: list[str] = []
