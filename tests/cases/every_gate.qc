# Every kind of line that a .qc file may have.
.v a b c d 0
.i a b c d
.o a b

BEGIN twice(x y)
H x
tof x y
END twice

BEGIN
H a; X b
Y c
Z d
S a
P* b
T c  # a comment
T* d
Zd a b c
Z a d
cnot a b
tof a b' c
tof a b c 0
swap a d
F a b c
t2 c,d
twice^2 d a
Rz(3pi/2^2) b
END
