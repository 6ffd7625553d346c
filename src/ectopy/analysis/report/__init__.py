"""The HTML reports. Each is one file, with its plots inside it and no scripts.

`beats.py`, `disclosure.py`, `record.py` and `picture.py` each fill the template of the same name
in `templates/`. Python computes the geometry of each plot, and the template draws it as SVG.
"""
