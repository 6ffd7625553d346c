"""The versions of the network detector's weights.

Retrained weights move a few R peaks, and so change a few of a model's labels. A stored model must
answer as it always did, so it names its version, and each released version stays in the package.
The present one is `detect.safetensors`, and version 1 is `detect-1.safetensors`.
"""

from ectopy.errors import EctopyError

NETWORK_VERSION = 2
#: That of ectopy 0.1.0, whose models name none.
FIRST_NETWORK_VERSION = 1


def check_network_version(version: int) -> None:
    """Raise `EctopyError` unless this ectopy has that version."""
    if version not in range(FIRST_NETWORK_VERSION, NETWORK_VERSION + 1):
        raise EctopyError(
            f"the beat detector has no version {version!r}. This ectopy has versions "
            f"{FIRST_NETWORK_VERSION} to {NETWORK_VERSION}: for a later one, upgrade it."
        )
