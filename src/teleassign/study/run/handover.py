"""Clears away summaries and a report that no longer hold, in case the run does not get as far as replacing them."""

import re
from pathlib import Path

from teleassign.study.config.model import ConfigSource
from teleassign.study.run.backlog import summary_files
from teleassign.study.run.progress import say
from teleassign.study.store.manifests import record_config, recorded_config, unedited_files
from teleassign.tables.files import cannot_write


def take_over(results: Path, source: ConfigSource) -> None:
    """Those of another config are moved and not removed, since a `--configfile` may have been forgotten."""
    earlier = recorded_config(results)
    record_config(results, source)
    is_same_config = earlier == recorded_config(results)
    stale = [results / "report.html", *unedited_files(results), *summary_files(results)]
    stale = [path for path in stale if path.exists()]
    shelf = results / "previous" / _name_of(earlier)
    try:
        for path in stale:
            if is_same_config:
                path.unlink()
            else:
                kept = shelf / path.relative_to(results)
                kept.parent.mkdir(parents=True, exist_ok=True)
                path.replace(kept)
        for rule in ("summarise", "report"):
            (results / "logs" / f"{rule}.log").unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(results, error) from error
    if stale and not is_same_config:
        made_from = " and ".join(map(str, earlier.files)) if earlier else ""
        say(
            f"The summaries and the report of {made_from or 'the last run'} are now in {shelf}. Its cells stay."
        )


def _name_of(source: ConfigSource | None) -> str:
    if source is None:
        return "unknown"
    stems = "+".join(file.stem for file in source.files)
    return re.sub(r"[^\w+-]", "-", stems)[:100] or "default"
