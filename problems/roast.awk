# A small simulator with a deck and a report: the temperatures of a roast's crust and core.
# It reads the deck that its argument names, and writes roast.out.
{ given[$1] = $2 }
END {
    heating = given["HEATING"]; conduction = given["CONDUCTION"]; oven = given["OVEN"]
    crust = core = 20; steps = 20; h = 2 / steps
    printf "ROAST 1.0\n\nOven at %s degrees\n\n", oven > "roast.out"
    printf "%8s %16s %16s\n", "minutes", "crust", "core" > "roast.out"
    for (minutes = 0; minutes <= 120; minutes += 2) {
        printf "%8d %16.11f %16.11f\n", minutes, crust, core > "roast.out"
        for (step = 1; step <= steps; step++) {
            inwards = conduction * (crust - core)
            crust += h * (heating * (oven - crust) - inwards)
            core += h * inwards
        }
    }
}
