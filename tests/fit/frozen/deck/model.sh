read -r _ a _ b < deck.inp
read -r same < more/b.inp
awk -v a="$a" -v b="$b" 'BEGIN { print "time y"; for (t = 0; t <= 4; t += 2) print t, a + b * t * t }' > table.txt
echo "slack = -$same" > log.txt
