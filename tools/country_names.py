"""Write a language's names of the countries, from the Unicode CLDR as packed in Babel.

    pip install babel
    python tools/country_names.py es

They replace the table [countries], which ends the language's file in geovuln/data/languages.
"""

import json
import sys

import babel

from geovuln.common.countries import country_table
from geovuln.common.language import FOLDER


def main(code: str) -> None:
    """Write the names that differ from the English ones."""
    path = FOLDER / f"{code}.toml"
    names = babel.Locale(code).territories
    lines = [
        "[countries]",
        "# From the Unicode CLDR (© Unicode, Inc., Unicode License v3), as packed in Babel",
        f"# {babel.__version__}, by tools/country_names.py.",
    ]
    for country, english in country_table()["name"].items():
        if names[country] != english:
            lines.append(f"{country} = {json.dumps(names[country], ensure_ascii=False)}")
    others = path.read_text(encoding="utf-8").partition("[countries]")[0]
    path.write_text(others + "\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
