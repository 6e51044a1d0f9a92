"""What a diffusion step does when it would make a non-negative state negative."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from symmodels.kernels.code import Code, Variable
from symmodels.kernels.specs import Channel
from symmodels.kernels.values import INTEGER, REAL, Value, fma, larger, smaller, sqrt, where

CUT_ROUNDS = 8


def any_negative(states: Sequence[Value]) -> Value:
    return reduce(smaller, states) < 0


def halve(
    code: Code,
    after: Sequence[Variable],
    length: Variable,
    steps: Sequence[tuple[Value, Value, Value]],
    bounded: Sequence[int],
) -> None:
    """Halve `length` until no state y + drift·h + noise·√h is negative; `steps` holds the three.

    A state that noise drives below zero stays there for every √h above 2y/|noise|, so the halvings
    down to that are taken at once. There can be a hundred of them.
    """
    with code.loop() as leave_if:
        below = any_negative([after[i]() for i in bounded])
        leave_if(~below.any())
        top, bottom = code.real(1), code.real(0)  # the least y/|noise|, with one division
        for i in bounded:
            y, _, noise = steps[i]
            is_less = (after[i]() < 0) & (noise < 0) & (y * bottom < -noise * top)
            top, bottom = where(is_less, y, top), where(is_less, -noise, bottom)
        reach = 2 * top / bottom
        share = smaller(reach * reach / length(), 0.5)
        power_of_two = (share.bits_as(INTEGER) & 0x7FF0000000000000).bits_as(REAL)
        length.set(length() * power_of_two, only=below)
        h, root = length(), sqrt(length())
        for state, (y, drift, noise) in zip(after, steps, strict=True):
            state.set(fma(noise, root, fma(drift, h, y)), only=below)


def cut_back(
    code: Code,
    after: Sequence[Variable],
    channels: Sequence[Channel],
    moved: Sequence[Value],
    bounded: Sequence[int],
) -> None:
    """Scale down what the channels move out of each overdrawn state, until it ends at zero.

    That can overdraw the states that they feed, so it is repeated. Should it not settle, the
    channels out of such a state are stopped altogether, which always does.
    """
    amounts, rounds = [code.variable(amount) for amount in moved], code.variable(code.integer(0))
    touching = {
        i: [(j, n) for j, c in enumerate(channels) for s, n in c.changes if s == i] for i in bounded
    }
    with code.loop() as leave_if:
        cuts, totals, shorts = [code.real(0) for _ in channels], {}, {}
        for i in bounded:
            draws = [(j, larger(amounts[j]() * -n, 0)) for j, n in touching[i]]
            totals[i] = reduce(Value.__add__, (draw for _, draw in draws), code.real(0))
            shorts[i] = (after[i]() < -1e-14 * totals[i]) & (totals[i] > 0)
            share = where(rounds() < CUT_ROUNDS, smaller(-after[i]() / totals[i], 1), 1)
            for j, draw in draws:
                cuts[j] = larger(cuts[j], where(shorts[i] & (draw > 0), share, 0))
        leave_if(~reduce(Value.__or__, shorts.values()).any())
        for channel, amount, cut in zip(channels, amounts, cuts, strict=True):
            for i, n in channel.changes:
                after[i].set(after[i]() - amount() * cut * n)
            amount.set(amount() * (1 - cut))
        for i in bounded:
            after[i].set(0, only=shorts[i] & (abs(after[i]()) <= 1e-14 * totals[i]))
        rounds.set(rounds() + 1)
    for i in bounded:
        after[i].set(larger(after[i](), 0))
