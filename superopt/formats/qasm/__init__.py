"""OpenQASM 2 and 3: the readers, the writer, and the gates that toolchains leave undefined."""
