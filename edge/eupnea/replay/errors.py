"""The failure of part of a batch of recordings."""

from eupnea.errors import InputError


class UnusableRecordingsError(InputError):
    """Some recordings of a batch could not be used. Any others have been scored."""

    def __init__(self, causes: list[str], *, recording_count: int) -> None:
        super().__init__(f"{len(causes)} of {recording_count} recordings could not be used")
        self.causes = causes
        """Why each of those recordings was refused."""
