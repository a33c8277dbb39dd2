// Counts the ones among four votes into a three-bit tally, and flags a majority.
OPENQASM 2.0;
include "qelib1.inc";
gate count vote, low, mid, high, carry {
  ccx vote, low, carry;
  ccx carry, mid, high;
  cx carry, mid;
  ccx vote, low, carry;
  cx vote, low;
}
qreg vote[4];
qreg tally[3];
qreg carry[1];
qreg majority[1];
creg result[1];
h vote;
count vote[0], tally[0], tally[1], tally[2], carry[0];
count vote[1], tally[0], tally[1], tally[2], carry[0];
count vote[2], tally[0], tally[1], tally[2], carry[0];
count vote[3], tally[0], tally[1], tally[2], carry[0];
ccx tally[0], tally[1], majority[0];
cx tally[2], majority[0];
measure majority -> result;
