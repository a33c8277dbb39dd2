// One Trotter step of a hydrogen molecule, with each of its 14 terms as a ladder of cx gates.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
// ZIII
rz(0.171) q[0];
// IZII
rz(0.171) q[1];
// IIZI
rz(-0.223) q[2];
// IIIZ
rz(-0.223) q[3];
// ZZII
cx q[0],q[1]; rz(0.169) q[1]; cx q[0],q[1];
// ZIZI
cx q[0],q[2]; rz(0.121) q[2]; cx q[0],q[2];
// ZIIZ
cx q[0],q[3]; rz(0.166) q[3]; cx q[0],q[3];
// IZZI
cx q[1],q[2]; rz(0.166) q[2]; cx q[1],q[2];
// IZIZ
cx q[1],q[3]; rz(0.121) q[3]; cx q[1],q[3];
// IIZZ
cx q[2],q[3]; rz(0.174) q[3]; cx q[2],q[3];
// XXYY
h q[0]; h q[1]; rz(-pi/2) q[2]; h q[2]; rz(-pi/2) q[3]; h q[3]; cx q[0],q[1]; cx q[1],q[2]; cx q[2],q[3]; rz(-0.045) q[3]; cx q[2],q[3]; cx q[1],q[2]; cx q[0],q[1]; h q[3]; rz(pi/2) q[3]; h q[2]; rz(pi/2) q[2]; h q[1]; h q[0];
// XYYX
h q[0]; rz(-pi/2) q[1]; h q[1]; rz(-pi/2) q[2]; h q[2]; h q[3]; cx q[0],q[1]; cx q[1],q[2]; cx q[2],q[3]; rz(0.045) q[3]; cx q[2],q[3]; cx q[1],q[2]; cx q[0],q[1]; h q[3]; h q[2]; rz(pi/2) q[2]; h q[1]; rz(pi/2) q[1]; h q[0];
// YXXY
rz(-pi/2) q[0]; h q[0]; h q[1]; h q[2]; rz(-pi/2) q[3]; h q[3]; cx q[0],q[1]; cx q[1],q[2]; cx q[2],q[3]; rz(0.045) q[3]; cx q[2],q[3]; cx q[1],q[2]; cx q[0],q[1]; h q[3]; rz(pi/2) q[3]; h q[2]; h q[1]; h q[0]; rz(pi/2) q[0];
// YYXX
rz(-pi/2) q[0]; h q[0]; rz(-pi/2) q[1]; h q[1]; h q[2]; h q[3]; cx q[0],q[1]; cx q[1],q[2]; cx q[2],q[3]; rz(-0.045) q[3]; cx q[2],q[3]; cx q[1],q[2]; cx q[0],q[1]; h q[3]; h q[2]; h q[1]; rz(pi/2) q[1]; h q[0]; rz(pi/2) q[0];
