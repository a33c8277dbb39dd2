// The identity: an x on a control passes a ccx at the price of a cx.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
ccx q[0], q[1], q[2];
x q[0];
ccx q[0], q[1], q[2];
x q[0];
cx q[1], q[2];
