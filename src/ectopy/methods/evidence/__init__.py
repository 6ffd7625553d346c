"""The method `evidence`: several classifiers, fused by Dempster's rule."""
