"""The colours and short names of beats and spans. Templates know this module as `legend`."""

#: The colour of each class of beat that is not N.
BEAT_COLOURS = {"S": "#1668c4", "V": "#c8281e", "F": "#8a5a00", "Q": "#00796b"}
#: The colour of each kind of episode, and of unreadable time.
SPAN_COLOURS = {
    "vf": "#b0001e",
    "vt": "#e05a00",
    "pause": "#a07d00",
    "af": "#7b3fb5",
    "svt": "#1668c4",
    "paced": "#00796b",
    "bradycardia": "#46708c",
    "tachycardia": "#5c7d1e",
    "bigeminy": "#a8506e",
    "trigeminy": "#8c6450",
    "unreadable": "#56616d",
}
#: The name of each of those kinds, where there is little room.
SPAN_NAMES = {kind: kind.capitalize() for kind in SPAN_COLOURS} | {
    kind: kind.upper() for kind in ("vf", "vt", "af", "svt")
}
#: The kinds of span that tint the paper behind a trace. Where two overlap, the first shows.
TINTED_KINDS = ("vf", "vt", "unreadable", "pause", "svt", "af", "paced")
#: The opacity of that tint.
TINT_OPACITY = 0.18
