"""Give each recording of a study its own name, so that no output replaces another."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, count
from pathlib import Path

from ectopy.io.containers.inputs import Input, recording_name


def output_names(inputs: Sequence[Input], may_keep_name: Callable[[Input], bool]) -> list[str]:
    """Return the name with which each input's outputs begin.

    Inputs with the same name get what tells them apart: their folder in front (`visit2-ecg`), or
    else their suffix behind (`ecg-edf`), or else a number. The first for which `may_keep_name`
    holds keeps the plain name. Case is ignored, as many file systems ignore it.
    """
    namesakes: dict[str, list[Input]] = {}
    for item in inputs:
        if not item.refusal:
            namesakes.setdefault(item.name.casefold(), []).append(item)
    folder_counts = Counter((item.name.casefold(), _folder_name(item)) for item in inputs)
    keep_their_name = {
        group[0] if len(group) == 1 else next(filter(may_keep_name, group), None)
        for group in namesakes.values()
    }

    taken = set(namesakes)
    names = []
    for item in inputs:
        if item.refusal or item in keep_their_name:
            names.append(item.name)
            continue
        group = namesakes[item.name.casefold()]
        folder = _folder_name(item)
        has_own_folder = folder and folder_counts[item.name.casefold(), folder] == 1
        distinct_name = (
            f"{folder}-{item.name}" if has_own_folder else _with_suffix_or_path(item, group)
        )
        options = chain([distinct_name], (f"{distinct_name}-{number}" for number in count(2)))
        name = next(option for option in options if option.casefold() not in taken)
        taken.add(name.casefold())
        names.append(name)
    return names


def _folder_name(item: Input) -> str:
    return _safe_name(item.path.parent.name)


def _with_suffix_or_path(item: Input, namesakes: Sequence[Input]) -> str:
    """Tell apart files in folders of one name: by the folder above, or else by their suffixes."""
    if len({other.path.parent for other in namesakes}) > 1:
        last_folders = [_safe_name(folder) for folder in item.path.parent.parts[-2:]]
        return "-".join(part for part in (*last_folders, item.name) if part)
    _, *suffixes = item.path.name.split(".")
    return "-".join([item.name, *suffixes[-2:]])


def _safe_name(folder_name: str) -> str:
    """Return a folder's name with only letters, digits, hyphens and underscores."""
    # `recording_name` drops a suffix, so it is given one that is no part of the name.
    name = recording_name(Path(f"{folder_name}.x"))
    return re.sub(r"[^\w-]+", "_", name).strip("_")
