"""Amoroso's double fence (2024): its budget, coverage, optimisers, accuracy and tracking campaign."""

from ..study import WORKED_OUT_APART, Study
from . import accuracy, campaign, optimisers, sizing


def conduct(study: Study) -> None:
    study.cite("Amoroso, Politecnico di Torino, 2024", WORKED_OUT_APART)
    sizing.conduct(study)
    optimisers.conduct(study)
    accuracy.conduct(study)
    campaign.conduct(study)
