"""What differs between the jobs of several runs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from geovuln.errors import assume, listing
from geovuln.report.settings import setting_text, settings_of
from geovuln.report.templating import file_name

_NOT_SET = "not set"
# What a run found out for itself, so that no key shows it. An earlier release may not record it.
_FOUND = {"setting": "tectonic setting", "models": "ground-motion models", "ground": "ground"}


def job_differences(summaries: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    """Return each key whose value differs, with its text in each run.

    Files are told apart by their content, and not by their path.
    """
    settings = [
        {key: setting_text(value, files) for key, value in _flat_settings(summary["job"])}
        for summary, files in zip(summaries, _file_texts(summaries), strict=True)
    ]
    keys = dict.fromkeys(key for of_run in settings for key in of_run)
    texts = {key: [of_run.get(key, _NOT_SET) for of_run in settings] for key in keys}
    if all(summary.get("earthquake") for summary in summaries):
        for name, words in _FOUND.items():
            texts[words] = [summary["earthquake"][name] for summary in summaries]
    texts["geovuln's version"] = [summary["version"] for summary in summaries]

    differences = {key: each for key, each in texts.items() if len(set(each)) > 1}
    unseen = [key for key in keys if key not in differences and " in memory>" in texts[key][0]]
    if unseen:
        assume(f"inputs that were given in memory may differ too: {listing(unseen)}.")
    return differences


def _flat_settings(job: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """List the keys, with each number of a rupture as a key of its own."""
    for key, value in settings_of(job):
        if key == "hazard.rupture" and isinstance(value, dict):
            yield from ((f"{key}.{part}", item) for part, item in value.items())
        else:
            yield key, value


def _file_texts(summaries: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Return, for each run, the text of each input's path. Equal content gets equal text."""
    contents = [_contents(summary) for summary in summaries]
    name_of: dict[tuple[str, ...], str] = {}
    for by_path in contents:
        for path, content in by_path.items():
            name_of.setdefault(content, file_name(path))
    contents_of: dict[str, list[tuple[str, ...]]] = defaultdict(list)
    for content, name in name_of.items():
        contents_of[name].append(content)

    def text(content: tuple[str, ...]) -> str:
        name = name_of[content]
        alike = contents_of[name]
        return name if len(alike) == 1 else f"{name} (content {alike.index(content) + 1})"

    return [{path: text(content) for path, content in each.items()} for each in contents]


def _contents(summary: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Return each file's checksum, with those of the files that it leads to, such as a CSV."""
    named = _texts_in(summary["job"])
    files = summary["checksums"]
    led_to = [file for file in files if file["path"] not in named]
    return {
        file["path"]: (
            file["sha256"],
            *(other["sha256"] for other in led_to if other["key"] == file["key"]),
        )
        for file in files
        if file["path"] in named
    }


def _texts_in(value: Any) -> set[str]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return {text for item in items for text in _texts_in(item)}
    return {value} if isinstance(value, str) else set()
