"""Arrays, bit and vector helpers, and the compiler and linker of hot loops."""
