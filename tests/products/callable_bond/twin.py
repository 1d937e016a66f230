"""A callable bond in plain NumPy: actual prices on a fine grid of the short rate, one event at a time."""

import numpy as np


def price(discount, a, sigma, payments, calls, puts=None, nodes=801):
    """The three map years to amounts. Each step is taken in units of the bond due at its end."""

    def integral(speed, years):
        return (1 - np.exp(-speed * years)) / speed if speed else years

    puts = puts or {}
    times = [0, *sorted({*payments, *calls, *puts})]
    grids = [sigma * np.sqrt(integral(2 * a, time)) * np.linspace(-8, 8, nodes) for time in times]
    value = np.zeros(nodes)
    for step in range(len(times) - 1, 0, -1):
        start, end, x = times[step - 1], times[step], grids[step - 1]
        value = np.maximum(np.minimum(value, calls.get(end, np.inf)), puts.get(end, 0)) + payments.get(end, 0)
        # x is the short rate less today's forward rate.
        b, variance = integral(a, end - start), sigma**2 * integral(2 * a, start)
        bond = discount(end) / discount(start) * np.exp(-b * x - b * b * variance / 2)
        mean = np.exp(-a * (end - start)) * (x + b * variance)
        weights = np.exp(
            -((grids[step] - mean[:, None]) ** 2) / (2 * sigma**2 * integral(2 * a, end - start))
        )
        value = bond * (weights @ value) / weights.sum(axis=1)
    return value[0]
