"""Clears away outdated summaries and reports as a run starts, in case it does not get as far as replacing them."""

import re
from pathlib import Path

from teleassign.study.config.model import ConfigSource
from teleassign.study.run.items import summary_files
from teleassign.study.run.progress import say
from teleassign.study.store.logs import aggregation_logs
from teleassign.study.store.manifests import record_config, recorded_config, unedited_files
from teleassign.tables.files import cannot_write


def clear_stale_report(results: Path, source: ConfigSource) -> None:
    """Record this run's config, and remove the summaries and the report.

    Those of another config are moved to `previous/` instead, since a `--configfile` may have been forgotten.
    """
    earlier_source = recorded_config(results)
    record_config(results, source)
    # Both are compared as they are read back, since recording changes some values' types.
    is_same_config = earlier_source == recorded_config(results)
    report_files = [results / "report.html", *unedited_files(results), *summary_files(results)]
    stale_files = [path for path in report_files if path.exists()]
    archive = results / "previous" / _archive_name(earlier_source)
    try:
        for path in stale_files:
            if is_same_config:
                path.unlink()
            else:
                destination = archive / path.relative_to(results)
                destination.parent.mkdir(parents=True, exist_ok=True)
                path.replace(destination)
        for log in aggregation_logs(results).values():
            log.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(results, error) from error
    if stale_files and not is_same_config:
        origin = "the last run"
        if earlier_source and earlier_source.files:
            origin = " and ".join(map(str, earlier_source.files))
        say(f"The summaries and the report of {origin} are now in {archive}. Its cells stay.")


def _archive_name(source: ConfigSource | None) -> str:
    """Return a safe folder name that tells which config this is."""
    if source is None:
        return "unknown"
    stems = "+".join(file.stem for file in source.files)
    return re.sub(r"[^\w+-]", "-", stems)[:100] or "default"
