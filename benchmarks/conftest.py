"""Times our code and a baseline side by side, then records the ratio or checks it."""

import pytest

import lzrisk
from benchmarks import figures
from benchmarks.figures import seconds
from lzkernels import flow_options
from lzkernels.threads import get_threads

# The share of its recorded ratio that a guarded benchmark must keep. It allows for a busy
# machine, and for vectors half as wide as those it was recorded on.
MARGIN = 0.4
_MEASURED = []


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="write the figures to the docs")
    parser.addoption("--check", action="store_true", help="fail on a ratio far below its record")
    parser.addoption("--slow-down", type=int, default=1, help="repeat the option kernel's work")


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    terminalreporter.write(f"\n{figures.tables(_MEASURED)}")
    if config.getoption("--record") and exitstatus == 0:
        figures.record(_MEASURED, whole=config.args == ["benchmarks"] and not config.option.keyword)


@pytest.fixture(autouse=True)
def slowed_on_purpose(request, monkeypatch):
    """To show that --check can fail."""
    repeats, run = request.config.getoption("--slow-down"), flow_options.run

    def repeated(*arguments, **options):
        for _ in range(repeats):
            run(*arguments, **options)

    if repeats > 1:
        monkeypatch.setattr(flow_options, "run", repeated)


@pytest.fixture
def race(benchmark, request):
    """`count` and `baseline_count` are the items in one call of each side."""

    def measure(
        name, ours, baseline_name, baseline, *, count=1, baseline_count=None, at_least=None,
        rounds=7, note="",
    ):  # fmt: skip
        theirs, alone = [], []

        def take_turns():
            """Before each round of ours, so that all three meet the same noise."""
            lzrisk.set_threads(1)
            alone.append(seconds(ours))
            lzrisk.set_threads(2)
            theirs.append(seconds(baseline))

        before = get_threads()
        try:
            benchmark.pedantic(ours, setup=take_turns, rounds=rounds)
        finally:
            lzrisk.set_threads(before)
        figure = figures.Figure(
            name, request.module.SECTION, baseline_name, benchmark.stats["min"] / count,
            min(alone) / count, min(theirs) / (baseline_count or count), at_least, note,
        )  # fmt: skip
        _MEASURED.append(figure)
        if request.config.getoption("--check"):
            # One thread, because a shared machine may not have a second core to give.
            floor = MARGIN * figures.recorded()[name].one_thread_ratio
            assert figure.one_thread_ratio >= floor, f"{name} has slowed down"
        return figure

    return measure
