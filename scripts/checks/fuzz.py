"""Give damaged files to each reader, under caps on memory and on the time for one file. No traceback may come."""

import argparse
import resource
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))

from fuzzing import READERS, fuzz_fault  # noqa: E402

MOST_BYTES, MOST_SECONDS, MOST_FAULTS = 4 << 30, 30, 12


class Hang(BaseException):
    pass


def give_up(*_: object) -> None:
    raise Hang


def fuzz(reader: str, seconds: float, first: int) -> int:
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGALRM, give_up)
    until, faults = time.monotonic() + seconds, 0
    for seed in count(first):
        if time.monotonic() > until or faults >= MOST_FAULTS:
            break
        signal.alarm(MOST_SECONDS)
        if fault := fuzz_fault(reader, seed):
            print(fault, flush=True)
            faults += 1
    signal.alarm(0)
    print(f"{reader}: {faults} faults in {seed - first:,} files", flush=True)
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="for each reader")
    parser.add_argument("--readers", nargs="+", choices=READERS, default=list(READERS))
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="readers at once (default: one for each core)")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        sys.exit(
            any(list(pool.map(partial(fuzz, seconds=arguments.seconds, first=arguments.first), arguments.readers)))
        )


if __name__ == "__main__":
    main()
