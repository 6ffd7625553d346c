"""Fetching ResNet-18's ImageNet weights (Wightman, Touvron and Jégou 2021) from Hugging Face."""

import os
from pathlib import Path

from ectopy.errors import EctopyError
from ectopy.io.documents import file_sha256

REPOSITORY = "timm/resnet18.a1_in1k"
FILE = "model.safetensors"
_EXPECTED_SHA256 = "80c49dee3da4822c009c5a7fe591e9223c5a2cfcf95a4067ca4dfb5a7b89c612"


def imagenet_weights() -> Path:
    """Return the path of the weights in Hugging Face's cache. They are downloaded only if absent.

    Raises:
        EctopyError: If they cannot be downloaded, or the file's checksum is wrong.
    """
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, FILE)
    try:
        path = Path(cached if isinstance(cached, str) else hf_hub_download(REPOSITORY, FILE))
    except Exception as error:  # The client passes on the errors of several libraries.
        raise EctopyError(
            f"the ImageNet weights, {REPOSITORY}, cannot be fetched from Hugging Face "
            f"({type(error).__name__}). Check the network, or set `pretrained: false` under the "
            "experiment's settings."
        ) from error
    if file_sha256(path) != _EXPECTED_SHA256:
        raise EctopyError(
            f"{path.resolve()} is not the ImageNet weights that ectopy expects. "
            "Delete it, and it is fetched again."
        )
    return path
