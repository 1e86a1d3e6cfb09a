"""Makes a Python process on Linux refuse what Windows refuses. Put this folder on PYTHONPATH.

The product's modules are told that they are on Windows, and lose what only Unix has. The rules for files hold
for all Python code, with any process of this session as the one that has a file open. Code in C is not bound.
"""

import builtins
import ctypes
import errno
import os
import re
import signal
import sys
import warnings
from contextlib import suppress
from types import ModuleType, SimpleNamespace

UNIX_MODULES = {"fcntl", "grp", "posix", "pty", "pwd", "resource", "termios"}
UNIX_OS = r"fork|killpg|[gs]et(e?[ug]id|pgid|sid|pgrp)|sched_.*|sysconf|nice|mkfifo|pread|O_(NO.*|DIRECTORY)"
UNIX_SIGNALS = r"SIG(KILL|HUP|QUIT|STOP|CONT|ALRM|PIPE|CHLD|USR.)|alarm|setitimer|pthread_.*"
SHARING_VIOLATION = 32
real = SimpleNamespace(stat=os.stat, replace=os.replace, unlink=os.unlink, load=builtins.__import__)


def descriptors():
    for pid in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
        with suppress(OSError):
            if os.getsid(int(pid)) == os.getsid(0):
                yield from (entry.path for entry in list(os.scandir(f"/proc/{pid}/fd")))


def is_open(path, dir_fd=None, for_writing=False):
    """A file counts as open under any of its names, and a folder if a file was opened through it."""
    status = real.stat(path, dir_fd=dir_fd, follow_symlinks=False)
    inside = os.path.realpath(path) + "/" if status.st_mode >> 12 == 4 else None
    for link in descriptors():
        with suppress(OSError):
            if inside and os.readlink(link).startswith(inside):  # noqa: PTH115
                return True
            same = not inside and os.path.samestat(real.stat(link), status)
            if same and (not for_writing or os.lstat(link).st_mode & 0o200):
                return True
    return False


def refuse(path, why="The process cannot access the file because it is being used by another process"):
    raise PermissionError(errno.EACCES, why, str(path))


def replace(source, target):
    if os.path.isdir(target):  # noqa: PTH112
        refuse(target, "Access is denied")
    if is_open(source) or (os.path.lexists(target) and is_open(target)):
        refuse(target)
    real.replace(source, target)


def rename(source, target):
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "Cannot create a file when that file already exists", str(target))
    replace(source, target)


def unlink(path, *, dir_fd=None):
    if is_open(path, dir_fd):
        refuse(path)
    real.unlink(path, dir_fd=dir_fd)


def stat(path, **options):
    """`st_ctime` is when the file was made, so writing to it changes nothing."""
    _, (fields, named) = real.stat(path, **options).__reduce__()
    return os.stat_result((*fields[:9], 0), named | {"st_ctime": 0.0, "st_ctime_ns": 0})


def open_no_folder(path, *arguments):
    if os.path.isdir(path):  # noqa: PTH112
        refuse(path, "Permission denied")
    return os.open(path, *arguments)


def check_new_names(event, arguments):
    if event == "os.symlink":
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")
    creates = event == "os.mkdir" or (event == "open" and arguments[2] & os.O_CREAT)
    if creates and re.search(r'[<>:"|?*\\][^/]*$|[^./][. ]$', str(arguments[0])):
        raise OSError(errno.EINVAL, "The filename syntax is incorrect", str(arguments[0]))


def create_file(path, access, share, *_):
    return ctypes.c_void_p(-1).value if not share & 2 and is_open(path, for_writing=True) else 4


class Altered(ModuleType):
    def __init__(self, module, lacks, **changed):
        vars(self).update(changed, _module=module, _lacks=lacks)

    def __getattr__(self, name):
        if re.fullmatch(self._lacks, name):
            raise AttributeError(f"Windows has no {self._module.__name__}.{name}")
        return getattr(self._module, name)


ALTERED = {
    "os": Altered(os, UNIX_OS, name="nt", open=open_no_folder),
    "sys": Altered(sys, "", platform="win32"),
    "signal": Altered(signal, UNIX_SIGNALS),
    "ctypes": Altered(
        ctypes,
        "",
        WinDLL=lambda *_, **__: SimpleNamespace(CreateFileW=create_file, CloseHandle=lambda _: 1),
        get_last_error=lambda: SHARING_VIOLATION,
        FormatError=lambda code: {112: "There is not enough space on the disk."}.get(code, f"Error {code}."),
    ),
}


def load(name, globals=None, *arguments, **options):
    if re.match(r"(pipeline|flows)\b", (globals or {}).get("__package__") or ""):
        if name in UNIX_MODULES:
            raise ModuleNotFoundError(f"No module named {name!r}")
        if name in ALTERED:
            return ALTERED[name]
    return real.load(name, globals, *arguments, **options)


builtins.__import__ = load
os.replace, os.rename, os.unlink, os.remove, os.stat = replace, rename, unlink, unlink, stat
os.supports_dir_fd |= {stat, unlink}
os.supports_follow_symlinks.add(stat)
os.supports_fd.add(stat)
sys.addaudithook(check_new_names)
warnings.filterwarnings("error", category=EncodingWarning, module=r"(pipeline|flows)\.")
