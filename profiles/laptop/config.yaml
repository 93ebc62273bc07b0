# Every core. odtr itself keeps the jobs within the machine's cores and free memory.
cores: all
