"""Amoroso's double fence (2024): its budget, coverage, optimisers, accuracy and tracking campaign."""

from ..study import Study
from . import accuracy, campaign, optimisers, sizing


def conduct(study: Study) -> None:
    sizing.conduct(study)
    optimisers.conduct(study)
    accuracy.conduct(study)
    campaign.conduct(study)
