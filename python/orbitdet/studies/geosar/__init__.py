"""Fernandez Uson's orbits for a geostationary imaging radar (2016), carried on to real forces and images."""

from ..study import WORKED_OUT_APART, Study
from . import first_orbits, imaging, least_squares, perturbed, samples


def conduct(study: Study) -> None:
    study.cite("Fernandez Uson, UPC, 2016", WORKED_OUT_APART)
    first_orbits.geometry(study)
    first_orbits.accuracy(study)
    first_orbits.variations(study)
    least_squares.accuracy(study)
    least_squares.interferometers(study)
    samples.conduct(study)
    imaging.conduct(study)
    perturbed.conduct(study)
