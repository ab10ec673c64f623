"""A digital interlocking with its signaller and object controllers, all joined by RaSTA."""

__all__: list[str] = []
