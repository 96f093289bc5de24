"""Mack's standard errors of the chain ladder.

The model is E C(k+1) = f(k) C(k) and Var C(k+1) = sigma(k)^2 |C(k)|^(2 - alpha). Both variances are
a power of the latest amount times a sum over the steps ahead. Those sums are the same for all
origins at one dev, so they are built once, backwards, and looked up. Nothing divides by a factor
or an amount, and zeros need no special case.
"""

import numpy as np

from actuframe.arrays import Floats
from actuframe.triangle.kernels.chain_ladder import chain_ladder_amounts, origin_notes
from actuframe.triangle.kernels.development import Development, padded, products_from_each_step_on
from actuframe.triangle.kernels.notes import across_origins
from actuframe.triangle.kernels.sigmas import SigmaRules, variances
from actuframe.triangle.kernels.triangles import Reserves, Triangles


def mack(
    triangles: Triangles, development: Development, total: bool, rules: SigmaRules, cross_term: bool
) -> Reserves:
    """Reserves with their process, parameter and total errors."""
    latest, factor, power = triangles.latest, development.factor, 2 - development.links.alpha
    steps = variances(development, rules)
    # How much a unit of variance at each step has grown by ultimate.
    growth = development.to_ultimate[1:] ** 2
    second_moment = factor**2 + steps.factor_variance
    parameter_growth = products_from_each_step_on(second_moment)[1:] if cross_term else growth
    parameter_terms = steps.factor_variance * parameter_growth

    process_sums = _sums_ahead(steps.sigma2 * growth, np.abs(factor) ** power)
    process = np.abs(latest) ** power * triangles.at_latest(process_sums)
    parameter = latest**2 * triangles.at_latest(_sums_ahead(parameter_terms, factor**2))
    exposed = (latest != 0) if power else triangles.present  # a constant variance needs no amount
    process[~exposed] = 0
    process[np.isnan(latest)] = np.nan
    parameter[latest == 0] = 0
    notes = origin_notes(triangles, development, steps.notes, exposed)

    rule = np.broadcast_to(steps.rule, latest.shape)
    if total:
        process, notes, rule = process.sum(axis=0), across_origins(notes), steps.rule
        pooled = _pooled_parameter_variance(triangles, factor, parameter_terms)
        parameter = np.where(np.isnan(parameter).any(axis=0), np.nan, pooled)
    amounts = chain_ladder_amounts(triangles, development, total) | {
        "process_se": np.sqrt(process),
        "parameter_se": np.sqrt(parameter),
        "se": np.sqrt(process + parameter),
    }
    return Reserves(amounts, notes, {"sigma_rule": rule})


def _sums_ahead(terms: Floats, carry: Floats) -> Floats:
    """S(k) = terms(k) + carry(k) S(k+1), with S = 0 after the last step."""
    sums = padded(terms, len(terms) + 1, 0.0)
    for step in reversed(range(len(terms))):
        sums[step] += carry[step] * sums[step + 1]
    return sums


def _pooled_parameter_variance(triangles: Triangles, factor: Floats, terms: Floats) -> Floats:
    """Origins share their factors, so the error of each step applies to all that pass it, summed.

    An unknown step counts as nothing here: if an amount passes it, the caller nulls the total.
    """
    passing = triangles.sum_by_latest(triangles.latest, len(factor) + 1)
    factor, terms = (np.where(np.isnan(values), 0.0, values) for values in (factor, terms))
    for step in range(1, len(factor)):
        passing[step] += passing[step - 1] * factor[step - 1]
    return np.asarray((passing[:-1] ** 2 * terms).sum(axis=0))
