"""Printed 12-lead ECGs: drawing one on paper, and finding one in a scan or a photo.

A sheet is the whole piece of paper. A page is the part of it that holds the traces, upright and at
a standard width, which is what a classifier sees. A picture is an array of RGB bytes, shape
(height, width, 3).
"""
