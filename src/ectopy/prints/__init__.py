"""Printed ECGs: drawing one on paper, finding one in a scan or a photo, and reading its signal.

A sheet is the whole piece of paper. A page is the part of it that holds the traces, upright and at
a standard width, which is what a classifier sees. A picture is an array of RGB bytes, shape
(height, width, 3).
"""
