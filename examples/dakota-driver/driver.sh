#!/bin/sh
# A driver as it is written for Dakota's fork interface: driver.sh PARAMETERS RESULTS.
# It sizes a coil spring: its volume, its shear stress under 500 N, and its stiffness.
awk '
    { value[$2] = $1 }
    END {
        d = value["wire"]; D = value["coil"]; n = value["turns"]; pi = 3.141592653589793
        ratio = D / d
        wahl = (4 * ratio - 1) / (4 * ratio - 4) + 0.615 / ratio
        printf "%.15e volume\n", pi * pi / 4 * d * d * D * (n + 2)
        printf "%.15e stress\n", wahl * 8 * 500 * D / (pi * d ^ 3)
        printf "%.15e stiffness\n", 79300 * d ^ 4 / (8 * D ^ 3 * n)
    }
' "$1" > "$2"
