"""Reads and writes Parquet files that carry a format version, and checksums against silent damage."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_PAIRS
from teleassign.tables.files import writing

# A file is marked with the oldest version that reads it correctly. Version 2 adds own hours, paces and full costing.
FORMAT_VERSION = 2
VERSION_KEY = b"teleassign.format_version"
# These two limits hold for a table in any format, not only in Parquet.
MAX_ROWS = MAX_PAIRS
MAX_BYTES = 2_000_000_000
_WRITE_AGAIN = "Write it again from its source."


def version_for(*costings: object) -> int:
    """The format version of results under these costings."""
    return 2 if "full" in costings else 1


def write_parquet(
    table: pa.Table, path: Path, version: int, metadata: Mapping[bytes, str] | None = None
) -> None:
    stamped = table.replace_schema_metadata({VERSION_KEY: str(version), **(metadata or {})})
    # For the single row of a study's cell, compression and statistics would take more time and space than the values.
    compress = table.num_rows > 1
    with writing(path) as scratch, scratch.open("wb") as file:
        pq.write_table(
            stamped,
            file,
            compression="zstd" if compress else "none",
            use_dictionary=compress,
            write_statistics=compress,
            write_page_checksum=True,
        )


def read_parquet(path: Path, columns: list[str] | None = None, remedy: str = _WRITE_AGAIN) -> pa.Table:
    """Read and validate a file. One without a version comes from another program, and is read as it is.

    `remedy` ends the message if the file is missing or damaged.
    """
    with _open_parquet(path, remedy) as file:
        if file.metadata.num_rows > MAX_ROWS:
            raise size_limit_error(path)
        table = file.read(columns, use_threads=False)
        table.validate(full=True)
        return table


def read_metadata(path: Path, remedy: str = _WRITE_AGAIN) -> dict[bytes, bytes]:
    with _open_parquet(path, remedy) as file:
        return dict(file.metadata.metadata or {})


@contextmanager
def _open_parquet(path: Path, remedy: str) -> Iterator[pq.ParquetFile]:
    try:
        # A Python file object would abort the process if an Arrow thread released it while Python exits.
        with (
            pa.OSFile(str(path)) as source,
            pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False) as file,
        ):
            version = (file.metadata.metadata or {}).get(VERSION_KEY, b"1")
            if not version.isdigit() or int(version) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: has format version {version.decode(errors='replace')}, and this release reads "
                    f"up to {FORMAT_VERSION}. Upgrade teleassign."
                )
            yield file
    except FileNotFoundError as error:
        raise InputError(f"{path}: does not exist. {remedy}") from error
    except (OSError, UnicodeError, pa.ArrowException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path}: is damaged, or is not a Parquet file ({reason}). {remedy}") from error


def size_limit_error(path: Path) -> InputError:
    return InputError(f"{path}: is past the size limit of {MAX_ROWS:,} rows or 2 GB. Use a smaller table.")
