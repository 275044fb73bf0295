# Usage: gnuplot -c curve.gnuplot RESULTS_FOLDER PICTURE.svg
set terminal svg size 680,420 font "sans-serif,13" background "white"
set output ARG2
set title "A pressure step of the SPE10 five-spot flood, on two cores"
set xlabel "mean flux error (labels: our tolerance, hypre's residual)"
set ylabel "mean time of a step, ms"
set logscale xy
set format x "10^{%T}"
set yrange [10 < * < 100:*]
set grid linecolor "#cccccc"
set key bottom left Left reverse
array lines[4] = ["fresh", "kept", "best", "gmsflow"]
array titles[4] = ["hypre, set up at each step", "hypre, hierarchy kept", "hypre at its best", "gmsflow"]
array colours[4] = ["#d55e00", "#e69f00", "#cc79a7", "#0072b2"]
file(i) = ARG1 . "/" . lines[i] . ".line"
plot for [i = 1:4] file(i) using 1:(1000 * $2) with linespoints linewidth 2 pointtype 3 + 2 * i \
         pointsize 0.7 linecolor rgb colours[i] title titles[i], \
     for [i in "1 2 4"] file(i + 0) using 1:(1000 * $2):3 with labels offset 0, (i + 0 < 3 ? 0.8 : -0.9) \
         font ",10" textcolor rgb colours[i + 0] notitle
