"""The settings for reading a user's files."""

from dataclasses import dataclass

from teleassign.problem.declaration import check_settings, setting


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    encoding: str | None = setting("Code page of text files that are not Unicode, such as cp1250.", None)

    def __post_init__(self) -> None:
        check_settings(self)
