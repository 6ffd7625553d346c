"""Finding a printed 12-lead ECG in a scan or a photo.

`opening` starts from a file and `finding` from a picture. `finding` lists the steps, each of which
has a module here.
"""
