"""Every call that differs between operating systems. `posix` and `windows` each have all of these names."""

import sys

if sys.platform == "win32":
    from portfolio.system import windows as _system
else:
    from portfolio.system import posix as _system

# Numerical libraries would otherwise start a thread for every CPU, in every process.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The machine and our process.
usable_cores = _system.usable_cores
usable_memory = _system.usable_memory
inherited_settings = _system.inherited_settings
resident_memory = _system.resident_memory
process_start = _system.process_start
address_space_limit = _system.address_space_limit
limit_own_memory = _system.limit_own_memory
STOP_SIGNALS = _system.STOP_SIGNALS
KISSAT_WORKS = _system.KISSAT_WORKS

# Other processes.
can_fork = _system.can_fork
PASSES_FILES = _system.PASSES_FILES
Tether = _system.Tether
start_interpreter = _system.start_interpreter
adopt_socket = _system.adopt_socket
ask_to_stop = _system.ask_to_stop
readable = _system.readable

# Files and the terminal.
anonymous_file = _system.anonymous_file
path_of = _system.path_of
replace_file = _system.replace_file
is_device = _system.is_device
write_some = _system.write_some
takes_escapes = _system.takes_escapes
fill_standard_streams = _system.fill_standard_streams

# The cache of machine code.
cache_folders = _system.cache_folders
is_trusted = _system.is_trusted
seal = _system.seal
