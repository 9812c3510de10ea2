"""`portfolio-bench`: run solvers on instances, check every answer, and compare."""
