"""Objects that show themselves in a notebook."""

import tnet


class Drawn:
    """A base class for objects that a notebook shows as a diagram, if they have at most 200 nodes."""

    def _repr_svg_(self) -> str | None:
        # Through the public face and only when shown, so that no room depends on the drawing code.
        return tnet.draw(self).svg if self._drawn_nodes() <= 200 else None  # type: ignore[arg-type]

    def _drawn_nodes(self) -> int:
        raise NotImplementedError
