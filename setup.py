"""Finds the packages. All other packaging is in pyproject.toml, which cannot add to the packages that it finds."""

from setuptools import find_packages, setup

setup(packages=[*find_packages("python"), "gnuradio.orbitdet", "gnuradio.orbitdet.grc", "gnuradio.orbitdet.flowgraphs"])
