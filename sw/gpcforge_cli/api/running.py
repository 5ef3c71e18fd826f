"""What the API's commands share with the program's."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from gpcforge.full_disk import name_the_file
from gpcforge.progress import heartbeat

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def long_running(command: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Give ``command`` a heartbeat, and the error of a full disk its file's name."""

    @wraps(command)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        try:
            with heartbeat(f"Running {command.__name__}"):
                return command(*arguments, **options)
        except OSError as error:
            name_the_file(error)
            raise

    return run
