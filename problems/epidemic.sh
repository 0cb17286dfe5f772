#!/bin/sh
# A small simulator: an SIR epidemic among 1000 people, by the midpoint rule.
# It reads the rate of infection, the rate of recovery and the first number of cases from the file
# named by its argument, and prints how many are ill on each of the days 1 to 30.
LC_ALL=C awk '{
    infection = $1; recovery = $2; ill = $3
    people = 1000; susceptible = people - ill; steps = 20; h = 1 / steps
    for (day = 1; day <= 30; day++) {
        for (step = 1; step <= steps; step++) {
            new = infection * susceptible * ill / people
            half_susceptible = susceptible - h / 2 * new
            half_ill = ill + h / 2 * (new - recovery * ill)
            new = infection * half_susceptible * half_ill / people
            susceptible -= h * new
            ill += h * (new - recovery * half_ill)
        }
        printf "%.17g\n", ill
    }
}' "$1"
