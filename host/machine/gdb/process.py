"""gdb's `process` command. All programs lie at one address, so a breakpoint needs to know whose it is."""

import os

import gdb

FOLDER = os.path.dirname(os.path.abspath(__file__))
# From abi::memory, and from the linker script.
USER_END = 0x80_0000_0000
START_INFO = 0x1_0009_0000
HASH_IN_MEMORY, HASH_IN_FILE, HASH_LENGTH = 0x1_0010_0010, 0x1010, 8
CONDITION = "$_in_process()"


def memory(address, length):
    return bytes(gdb.selected_inferior().read_memory(address, length))


def take_number(data):
    """A number as postcard encodes it, seven bits at a time, and what follows it."""
    number = shift = 0
    while data[0] & 0x80:
        number, shift, data = number | (data[0] & 0x7F) << shift, shift + 7, data[1:]
    return number | data[0] << shift, data[1:]


def running():
    """The number and the name of the running process, with which its start information begins."""
    pid, rest = take_number(memory(START_INFO + 4, 300))
    _, arguments = take_number(rest)
    return pid, os.path.basename(arguments.split(b"\0")[0].decode(errors="replace"))


class Process(gdb.Command):
    """Choose the program to debug: process NAME|./FILE [PID]

This loads its symbols in place of the last one's. Outside the kernel, the breakpoints that are set
from then on stop only in that program, or with a PID only in that process.
With no argument, say which process is running."""

    file = hash = name = pid = None

    def invoke(self, argument, from_tty):
        words = gdb.string_to_argv(argument)
        if not words:
            return print("process %d, %s" % running())
        if len(words) > 2 or not all(word.isdigit() for word in words[1:]):
            raise gdb.GdbError("usage: process NAME|./FILE [PID]")
        file = os.path.abspath(words[0] if "/" in words[0] else os.path.join(FOLDER, words[0]))
        if not os.path.isfile(file):
            raise gdb.GdbError(f"there is no program {words[0]}; name a file of yours with a slash")
        if self.file:
            gdb.execute(f'remove-symbol-file "{self.file}"', to_string=True)
        self.file = os.path.realpath(file)
        gdb.execute(f'add-symbol-file "{self.file}"', to_string=True)
        with open(file, "rb") as elf:
            self.hash = elf.read(HASH_IN_FILE + HASH_LENGTH)[HASH_IN_FILE:]
        # The commands share one file, and differ only by name.
        self.name = words[0] if "/" not in words[0] and os.path.islink(file) else None
        self.pid = int(words[1]) if words[1:] else None

    def is_running(self):
        pid, name = running()
        is_program = memory(HASH_IN_MEMORY, HASH_LENGTH) == self.hash
        return is_program and self.name in (None, name) and self.pid in (None, pid)


class InProcess(gdb.Function):
    """Whether the kernel runs, or the process that `process` chose."""

    def invoke(self):
        return gdb.selected_frame().pc() >= USER_END or chosen.is_running()


def tie(breakpoint):
    if chosen.file and breakpoint.visible:
        own = breakpoint.condition
        breakpoint.condition = f"{CONDITION} && ({own})" if own else CONDITION


chosen = Process("process", gdb.COMMAND_FILES, gdb.COMPLETE_FILENAME)
InProcess("_in_process")
gdb.events.breakpoint_created.connect(tie)
