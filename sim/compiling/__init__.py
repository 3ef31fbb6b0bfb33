"""From NESTML text to a cached NEST module, with a compiler and no CMake."""
