# The records that Python makes for the compiled router, in `skeleton.py`, `layers.py` and `route.py`.

ctypedef packed struct Node:
    int wires[2]
    int layers[2]
    int cx
    int swap
    int bridge

ctypedef packed struct Link:
    int node
    int layer
    int age
    int other
    int other_layer
    int other_bit
    int other_age
    int target
    float weight
    float usual

ctypedef packed struct Operation:
    int node
    int qubits[3]
    int swaps
    int cx

ctypedef Node* NodeRef
ctypedef Link* LinkRef
ctypedef Operation* OperationRef
ctypedef Node[::1] Nodes
ctypedef Link[::1] Links
ctypedef Operation[::1] Operations
