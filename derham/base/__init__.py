"""What every package needs: errors, limits, safe files, and users' values read with their place."""

from derham.base._errors import (
    InputError,
    NotExactError,
    brief,
    expect,
    naming,
    reading,
    refusing,
    rewording,
    warn,
    with_article,
)
from derham.base._files import (
    PathLike,
    as_path,
    check_file_size,
    check_writable,
    decode,
    filling,
    read_bytes,
    read_unpacked,
    replacing,
    suffix_of,
    write_text,
)
from derham.base._memory import available_bytes
from derham.base._shown import Shown

__all__: list[str] = []
