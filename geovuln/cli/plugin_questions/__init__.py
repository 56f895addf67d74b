"""What the QGIS plugin asks, since QGIS's own Python cannot import geovuln.

A plugin may be older than the geovuln that it finds. So never remove or rename a request, one of
its arguments, or a key of its answer.
"""

import json
from collections.abc import Callable
from typing import Any

from pydantic import ValidationError

from geovuln.cli.plugin_questions import classes, earthquake, jobs, runs, survey
from geovuln.errors import InputError, collect_warnings, ranked
from geovuln.job.messages import explained
from geovuln.job.model import Job

_REQUESTS: dict[str, Callable[..., Any]] = {
    "example": jobs.example,
    "read_job": jobs.job_keys,
    "write_job": jobs.save_job,
    "check": jobs.check,
    "read_classes": classes.class_rows,
    "class_table": classes.class_table,
    "country_homes": classes.country_homes,
    "write_classes": classes.write_classes,
    "scheme_classes": classes.scheme_classes,
    "survey_columns": survey.survey_columns,
    "outline": earthquake.outline,
    "results": runs.results,
    "comparison": runs.comparison,
}


def answer(line: str) -> str:
    """Answer {"ask": name, …} with {"answer": …, "warnings": […]} or {"error": message}.

    As in a summary, the lesser warnings are listed again under "assumptions".
    """
    arguments = json.loads(line)
    try:
        with collect_warnings() as warnings:
            request = _REQUESTS[arguments.pop("ask")]
            reply = request(**arguments)
    except ValidationError as error:
        return json.dumps({"error": explained(error, Job)})
    except (InputError, OSError) as error:
        return json.dumps({"error": str(error)})
    _, assumptions = ranked(warnings)
    return json.dumps({"answer": reply, "warnings": warnings, "assumptions": assumptions})
