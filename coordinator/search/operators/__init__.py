"""What the population methods share: variation, selection, bound repair, ranking, screening and demes."""
