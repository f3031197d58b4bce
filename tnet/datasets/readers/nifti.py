"""NIfTI volumes, through nibabel."""

from pathlib import Path

import numpy as np

from tnet.data.axes import Axes, Axis
from tnet.datasets.common import check_claim, needed

MOST_VOXELS = 2**30
"""The most values of one volume, over all its times."""


def read_volume(path: Path) -> tuple[np.ndarray, Axes]:
    """Return a volume's scaled values, turned so that its axes run to the right, to the front and up."""
    nibabel = needed("nibabel", "nifti")
    image = nibabel.load(path, mmap=False)
    if np.prod(image.shape, dtype=float) > MOST_VOXELS:
        raise ValueError(f"it claims {image.shape} voxels; the limit is {MOST_VOXELS:,} a volume. Resample it.")
    if image.get_data_dtype().kind not in "biuf":
        raise ValueError(f"its voxels are {image.get_data_dtype()}; save it with one real number for each.")
    check_claim(image.shape, image.get_data_dtype().itemsize, path.stat().st_size)
    check_claim(image.shape, 16)
    image = nibabel.squeeze_image(image)
    image = nibabel.as_closest_canonical(image) if image.ndim > 2 else image
    axes = (Axis("x"), Axis("y"), Axis("z"), Axis("time", is_series=True), Axis(), Axis(), Axis())
    return image.get_fdata(dtype=np.float64 if image.get_data_dtype() == "f8" else np.float32), axes[: image.ndim]
