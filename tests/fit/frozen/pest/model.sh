awk '{ printf "results\n%.17g|%.17g %.17g %.17g %.17g\n", $2, $1, $3, $4, $1 * $2 }' model.inp
