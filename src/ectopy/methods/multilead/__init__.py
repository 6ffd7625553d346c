"""The method `multilead`: a residual network that labels whole recordings of several leads."""
