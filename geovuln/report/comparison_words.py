"""A comparison of runs in words, for its report and its command."""

from collections.abc import Mapping
from typing import Any

from geovuln.common.formatting import amount, rough

# The words for each total of comparison.json.
TOTAL_WORDS = {
    "loss": "Loss",
    "annual_loss": "Annual loss",
    "fatalities": "Deaths",
    "annual_fatalities": "Annual deaths",
    "displaced": "People without a home",
    "collapsed": "Collapsed buildings",
    "worst_damage": "In the worst damage state",
    "tree_loss": "Loss over the logic tree",
    "tree_fatalities": "Deaths over the logic tree",
    "population": "People",
    "buildings": "Buildings or elements",
    "value": "Value",
}
MONEY = ("loss", "annual_loss", "tree_loss", "value")
_LEADING = {
    "loss": "mean loss",
    "annual_loss": "annual loss",
    "fatalities": "mean deaths",
    "annual_fatalities": "annual deaths",
}
# Two means that differ by a smaller share than this are called the same.
_SAME_WITHIN = 0.005


def change(mean: float, baseline: float) -> str:
    """Write a change as a share, or as a factor if it is large.

    >>> change(88, 100), change(320, 100), change(4, 100), change(100.1, 100), change(1, 0)
    ('−12%', '×3.2', '−96%', 'same', 'from 0')
    >>> change(1, 5000)
    '÷5,000'
    """
    if abs(mean - baseline) <= _SAME_WITHIN * baseline:
        return "same"
    if not (mean and baseline):
        return "from 0" if mean else "to 0"
    ratio = mean / baseline
    if ratio >= 2:
        return f"×{rough(ratio)}"
    if ratio <= 0.005:  # "−100%" would read as nothing left
        return f"÷{rough(1 / ratio)}"
    return f"{ratio - 1:+.0%}".replace("-", "−")


def comparison_lines(comparison: Mapping[str, Any]) -> list[tuple[str, list[str]]]:
    """Return each run's name, and its main means with their change from the first run's."""
    totals = comparison["totals"]
    leading = {name: words for name, words in _LEADING.items() if name in totals}
    lines = []
    for number, run in enumerate(comparison["runs"]):
        parts = []
        for name, words in (leading or {"worst_damage": "worst damage"}).items():
            baseline, figures = totals[name][0], totals[name][number]
            if figures is None:
                continue
            mean = figures["mean"]
            text = f"{amount(mean)} {comparison['currency']}" if name in MONEY else rough(mean)
            against = f" ({change(mean, baseline['mean'])})" if number and baseline else ""
            parts.append(f"{words} {text.strip()}{against}")
        lines.append((run["name"], parts))
    return lines
