"""How runs are carried out: in this process, or on Ray. The only package that imports Ray."""
