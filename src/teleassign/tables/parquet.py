"""Parquet files that carry a format version, and checksums against silent damage."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from teleassign.errors import InputError
from teleassign.problem.instance import MAX_PAIRS
from teleassign.tables.files import writing

# A file is marked with the oldest version whose readers get it right. 2 has own hours, paces and full costing.
FORMAT_VERSION = 2
VERSION_KEY = b"teleassign.format_version"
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
    # In a cell's single row, packing and statistics would take more time and space than the values.
    packed = table.num_rows > 1
    with writing(path) as scratch, scratch.open("wb") as file:
        packing = {"use_dictionary": packed, "write_statistics": packed, "write_page_checksum": True}
        pq.write_table(stamped, file, compression="zstd" if packed else "none", **packing)


def read_parquet(path: Path, columns: list[str] | None = None, cure: str = _WRITE_AGAIN) -> pa.Table:
    """A file without a version is someone else's, and is read as it is."""
    with _opened(path, cure) as file:
        if file.metadata.num_rows > MAX_ROWS:
            raise too_many_rows(path)
        table = file.read(columns, use_threads=False)
        table.validate(full=True)
        return table


def read_metadata(path: Path, cure: str = _WRITE_AGAIN) -> dict[bytes, bytes]:
    with _opened(path, cure) as file:
        return dict(file.metadata.metadata or {})


@contextmanager
def _opened(path: Path, cure: str) -> Iterator[pq.ParquetFile]:
    try:
        # Not a Python file: an Arrow thread that lets go of one while Python exits aborts the process.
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
        raise InputError(f"{path}: does not exist. {cure}") from error
    except (OSError, UnicodeError, pa.ArrowException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path}: is damaged, or is not a Parquet file ({reason}). {cure}") from error


def too_many_rows(path: Path) -> InputError:
    return InputError(f"{path}: is past the size limit of {MAX_ROWS:,} rows or 2 GB. Use a smaller table.")
