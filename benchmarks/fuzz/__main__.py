"""`python -m benchmarks.fuzz [TARGET...]`: one target after another, each in a forked process."""

import argparse
import gc
import hashlib
import inspect
import multiprocessing
import os
import re
import resource
import sys
import time
from pathlib import Path
from random import Random
from types import ModuleType

from benchmarks.fuzz.target import Target, with_a_step_again, with_other_bits
from gateway.errors import WorkFailed, import_extra

_ROW = "{:14} {:>11} {:>7} {:>11} {:>8}  {}"
_HANG_FACTOR = 10  # libFuzzer's own limit is by the wall clock, which a busy machine stretches


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if options.repeat:
        targets = _load_targets()
    else:
        try:
            atheris = import_extra("atheris", "fuzz")
        except WorkFailed as error:
            parser.exit(1, f"{error}\n")
        with atheris.instrument_imports(include=["gateway"], exclude=["gateway.rasta.md4"]):
            targets = _load_targets()
        _instrument_libraries(atheris)
    if unknown := [name for name in options.targets if name not in targets]:
        parser.error(f"there is no target {unknown[0]!r}; choose from {', '.join(targets)}")
    if options.repeat:
        if len(options.targets) != 1 or not options.repeat.is_file():
            parser.error("--repeat takes a file that exists, and one target")
        accepted = targets[options.targets[0]].run(options.repeat.read_bytes())
        print("accepted" if accepted else "refused, with no fault")
        return 0
    print(_ROW.format("target", "executions", "edges", "slowest ms", "peak MB", "finding"))
    sound = [_run(atheris, name, targets[name], options) for name in options.targets or targets]
    return 0 if all(sound) else 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description="Fuzz the parsers.")
    add = parser.add_argument
    add("targets", nargs="*", metavar="TARGET", help="all, if none is named")
    add("--seconds", type=_positive, default=30, help="for each target (%(default)s)")
    add("--input-ms", type=_positive, default=1000, help="CPU time for one input (%(default)s)")
    add("--memory-mb", type=_positive, default=256, help="growth of a process (%(default)s)")
    add("--out", type=Path, default=Path("build/fuzz"), help="corpus and findings (%(default)s)")
    add("--repeat", type=Path, metavar="FILE", help="run one input, without atheris")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:  # to libFuzzer, 0 is no limit
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


def _load_targets() -> dict[str, Target]:
    from benchmarks.fuzz.targets import TARGETS

    return TARGETS


def _instrument_libraries(atheris: ModuleType) -> None:
    """Only the parts that read our input: the whole of either would take a minute."""
    from asn1tools.codecs import per, uper
    from scapy.utils import RawPcapNgReader, RawPcapReader

    def instrument(kind: type, prefixes: tuple[str, ...]) -> None:
        for name, method in vars(kind).items():
            if name.startswith(prefixes) and inspect.isfunction(method):
                atheris.instrument_func(method)

    for module in (per, uper):
        for _, kind in inspect.getmembers(module, inspect.isclass):
            instrument(kind, ("decode", "read_"))
    for reader in (RawPcapReader, RawPcapNgReader):
        instrument(reader, ("_read_",))


def _run(atheris: ModuleType, name: str, target: Target, options: argparse.Namespace) -> bool:
    folder = options.out / name
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for seed in (*target.seeds(), *target.outside_seeds()):
        (folder / "corpus" / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    target.run(next(iter(target.seeds())))  # so that no input pays for what is loaded once
    sys.stdout.flush()
    fork = multiprocessing.get_context("fork")  # libFuzzer ends the process that it runs in
    child = fork.Process(target=_fuzz, args=(atheris, target, folder, options))
    child.start()
    child.join()
    log = (folder / "log").read_text(errors="replace")

    def last(pattern: str) -> str:
        return str(["-", *re.findall(pattern, log)][-1])

    finding = "none"
    if child.exitcode:
        finding = last(r"Test unit written to (.+)") + f" (see {folder / 'log'})"
    figures = r"(?m)^#(\d+)", r"cov: (\d+)", r"slowest: (\d+)", r"peak_rss_mb: +(\d+)"
    print(_ROW.format(name, *map(last, figures), finding))
    return not child.exitcode


def _fuzz(atheris: ModuleType, target: Target, folder: Path, options: argparse.Namespace) -> None:
    with (folder / "log").open("w") as log:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log.fileno(), stream.fileno())
    gc.freeze()  # or a full collection would count as a slow input
    slowest_ms = -1.0

    def run(data: bytes) -> None:
        nonlocal slowest_ms
        start_s = time.process_time()
        try:
            target.run(data)
            took_ms = (time.process_time() - start_s) * 1000
            if took_ms > options.input_ms:
                raise TimeoutError(f"this input took {took_ms:.0f} ms")
        except Exception:
            # libFuzzer would save it at exit, but a forked process leaves without that step.
            path = folder / f"crash-{hashlib.sha1(data).hexdigest()}"
            path.write_bytes(data)
            print(f"Test unit written to {path}", flush=True)
            raise
        if took_ms > slowest_ms:
            slowest_ms = took_ms
            (folder / "slowest").write_bytes(data)
            print(f"slowest: {took_ms:.0f} ms", flush=True)

    def mutate(data: bytes, max_bytes: int, seed: int) -> bytes:
        rng = Random(seed)
        if data and rng.random() < 0.5:
            return with_other_bits(data, rng)
        if rng.random() < 0.1:
            return with_a_step_again(data, rng)[:max_bytes]
        return bytes(atheris.Mutate(data, max_bytes))

    # A limit on address space also catches gigabytes that are asked for and never touched.
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    limit = pages * resource.getpagesize() + options.memory_mb * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    flags = {
        "max_total_time": options.seconds,
        "timeout": 1 + _HANG_FACTOR * options.input_ms // 1000,
        "rss_limit_mb": 0,
        "max_len": target.max_bytes,
        "len_control": 0,  # long inputs from the start
        "artifact_prefix": f"{folder}/",
        "print_final_stats": 1,
    }
    arguments = [f"-{flag}={value}" for flag, value in flags.items()]
    atheris.Setup([sys.argv[0], *arguments, str(folder / "corpus")], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    sys.exit(main())
