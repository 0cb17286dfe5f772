#!/bin/sh
# The smallest program for mansamp: read x from the file named by the last argument, and print F(x).
#   mansamp solve --x0 -1.2,1 -- sh problems/rosenbrock.sh
# Print all digits: the solver takes small differences of these values.
LC_ALL=C awk '{ printf "%.17g %.17g\n", 10 * ($2 - $1 * $1), 1 - $1 }' "$1"
