"""Filling in an XLSForm as a phone would, and exporting the records as the servers do."""

import re
from functools import cache

import pandas as pd


@cache
def as_python(expression):
    code = re.sub(r"instance\('places'\)/root/item\[.*?\]/(\w+)", r"of_place('\1')", expression)
    code = re.sub(r"\$\{(\w+)\}", r"record['\1']", code).replace(" = ", " == ")
    return compile(code, "form", "eval")


class Form:
    """A form, with just enough of XPath for the expressions that geovuln writes."""

    def __init__(self, path):
        sheets = pd.read_excel(path, None, engine="calamine", dtype=str, keep_default_na=False)
        self.rows = sheets["survey"].to_dict("records")
        lists = sheets["choices"].set_index("name").groupby("list_name")
        self.choices = {name: choices.to_dict("index") for name, choices in lists}
        self.places = list(self.choices["places"])

    def value(self, expression, record, **more):
        def of_place(column):
            text = self.choices["places"][record["place_id"]][column]
            return text if column == "plot" else float(text)

        names = {"selected": lambda words, word: word in words.split(), **more}
        return eval(as_python(expression), {"record": record, "of_place": of_place, **names})

    def offered(self, row, record):
        choices = self.choices[row["type"].split()[1]].items()
        rule = row.get("choice_filter") or "True"
        return [
            name for name, its in choices if self.value(rule, record, materials=its["materials"])
        ]

    def fill(self, answer):
        """Return one record. `answer(name, record so far, choices on offer)` is the surveyor."""
        record = {}
        for row in self.rows:
            name, kind = row["name"], row["type"]
            if kind == "note" or not self.value(row["relevant"] or "True", record):
                record[name] = ""
            elif kind == "calculate":
                record[name] = self.value(row["calculation"], record)
            elif kind.startswith("select_one"):
                offered = self.places if name == "place_id" else self.offered(row, record)
                record[name] = answer(name, record, offered)
                assert record[name] in offered
            else:
                record[name] = answer(name, record, None)
        return record

    def kobo_export(self, records, *, labels):
        columns = {}
        for row in self.rows:
            cells = pd.Series([record[row["name"]] for record in records], dtype=object)
            header = (labels and row["label"]) or row["name"]
            if labels and row["type"].startswith("select_one"):
                choices = self.choices[row["type"].split()[1]]
                cells = cells.map({name: its["label"] for name, its in choices.items()})
            columns[header] = cells
            if row["type"] == "geopoint":
                for index, part in enumerate(["latitude", "longitude", "altitude", "precision"]):
                    columns[f"_{header}_{part}"] = cells.str.split().str[index]
        numbers = range(1, len(records) + 1)
        return pd.DataFrame(columns).assign(
            _id=[9000 + number for number in numbers],
            _uuid=[f"uuid-{number}" for number in numbers],
            _submission_time="2026-03-02T10:15:00",
            _validation_status="",
            _status="submitted_via_web",
            __version__="vA1",
            _index=numbers,
        )

    def central_export(self, records):
        table = pd.DataFrame(records)
        points = table.pop("location").str.split()
        for index, part in enumerate(["Latitude", "Longitude", "Altitude", "Accuracy"]):
            table[f"location-{part}"] = points.str[index]
        table.insert(0, "SubmissionDate", "2026-03-02T10:15:00.000Z")
        keys = [f"uuid:{number}" for number in range(len(table))]
        return table.assign(
            **{"meta-instanceID": keys, "meta-instanceName": table["place_id"], "KEY": keys},
            SubmitterID=7,
            SubmitterName="team",
            AttachmentsPresent=0,
            AttachmentsExpected=0,
            Status="",
            ReviewState="",
            Edits=0,
            FormVersion="1",
        )
