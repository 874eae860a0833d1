"""The version of the package. ``setup.py`` and both ``package.xml`` files state it too."""

VERSION = "0.2.0"
